// Numbers from text: correctly rounded, free of the locale, and strict about what a number is.
// meshcert/formats/core/scan_numpy.py has the same two functions and states their contract.

#include <locale.h>
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/tuple.h>

#include <array>
#include <charconv>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <limits>
#include <memory>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>
#if defined(__APPLE__) || defined(__FreeBSD__)
#include <xlocale.h>
#endif

namespace nb = nanobind;

namespace {

using Text = nb::ndarray<const uint8_t, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
template <class T>
using Table = nb::ndarray<T, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

std::string_view view(const nb::bytes& bytes) { return {bytes.c_str(), bytes.size()}; }

bool is_digit(char c) { return c >= '0' && c <= '9'; }

double c_locale_strtod(const char* text, char** stop) {
#ifdef _WIN32
  static const _locale_t locale = _create_locale(LC_ALL, "C");
  return _strtod_l(text, stop, locale);
#else
  static const locale_t locale = newlocale(LC_ALL_MASK, "C", locale_t(0));
  return strtod_l(text, stop, locale);
#endif
}

// Any real: also a leading plus, Fortran's D exponent, nan, inf, overflow and underflow.
bool parse_real(std::string token, double& value) {
  for (char& c : token) {
    if (c == 'd' || c == 'D') c = 'e';
    // strtod would take these as a hexadecimal number or the payload of a NaN.
    if (c == 'x' || c == 'X' || c == '(') return false;
  }
  char* stop = nullptr;
  value = c_locale_strtod(token.c_str(), &stop);
  return stop == token.c_str() + token.size();
}

class Tokens {
 public:
  Tokens(const Text& text, size_t start, size_t stop, const nb::bytes& separators,
         const nb::bytes& comments) {
    if (start > stop || stop > text.size())
      throw nb::value_error("the range lies outside the text");
    begin = reinterpret_cast<const char*>(text.data());
    at = begin + start;
    end = begin + stop;
    mark(" \t\r\v\f", Blank);
    mark(view(separators), Blank);
    mark(view(comments), Comment);
    mark("\n", Newline);
  }

  size_t position() const { return size_t(at - begin); }

  // Moves to the next token; false if there is none. Sets `new_line` on passing a line end.
  bool advance(bool& new_line) {
    while (at != end) {
      const Kind found = kind(*at);
      if (found == Word) return true;
      if (found == Comment) {
        const void* line_end = std::memchr(at, '\n', size_t(end - at));
        at = line_end ? static_cast<const char*>(line_end) : end;
      } else {
        new_line |= found == Newline;
        ++at;
      }
    }
    return false;
  }

  void skip() { at = token_end(); }

  // The two readers stay where they are if the token is malformed.
  bool read(int64_t& value) {
    const bool negative = *at == '-';
    const char* const digits = at + (negative || *at == '+');
    const char* p = digits;
    while (p != end && *p == '0') ++p;
    const char* const significant = p;
    uint64_t magnitude = 0;
    for (; p != end && is_digit(*p); ++p) magnitude = 10 * magnitude + uint64_t(*p - '0');
    // Nineteen digits cannot wrap round in 64 unsigned bits.
    const uint64_t largest = uint64_t(std::numeric_limits<int64_t>::max()) + negative;
    if (p == digits || !ends_token(p) || p - significant > 19 || magnitude > largest) return false;
    value = int64_t(negative ? 0 - magnitude : magnitude);
    at = p;
    return true;
  }

  bool read(double& value) {
// Older Apple toolchains have from_chars for integers only, and leave this macro undefined.
#if defined(__cpp_lib_to_chars) && !defined(MESHCERT_NO_FROM_CHARS)
    const auto [stop, error] = std::from_chars(at, end, value);
    if (error == std::errc() && is_digit(stop[-1]) && ends_token(stop)) {
      at = stop;
      return true;
    }
#endif
    const char* const after = token_end();
    if (!parse_real(std::string(at, after), value)) return false;
    at = after;
    return true;
  }

 private:
  enum Kind : uint8_t { Word, Blank, Newline, Comment };

  void mark(std::string_view characters, Kind as) {
    for (const char c : characters) kinds[uint8_t(c)] = as;
  }
  Kind kind(char c) const { return kinds[uint8_t(c)]; }
  bool ends_token(const char* p) const { return p == end || kind(*p) != Word; }
  const char* token_end() const {
    const char* p = at;
    while (!ends_token(p)) ++p;
    return p;
  }

  std::array<Kind, 256> kinds{};
  const char *begin, *at, *end;
};

// integers: (rows, i's in the layout); reals: (rows, f's in the layout).
std::tuple<size_t, size_t> scan(Text text, size_t start, size_t stop, nb::bytes separators,
                                nb::bytes comments, nb::bytes layout, Table<int64_t> integers,
                                Table<double> reals) {
  Tokens tokens(text, start, stop, separators, comments);
  const std::string_view columns = view(layout);
  size_t integer_columns = 0, real_columns = 0;
  for (const char column : columns) {
    integer_columns += column == 'i';
    real_columns += column == 'f';
  }
  const size_t rows = integers.shape(0);
  if (reals.shape(0) != rows || integers.shape(1) != integer_columns ||
      reals.shape(1) != real_columns)
    throw nb::value_error("the arrays do not match the layout");

  int64_t* integer = integers.data();
  double* real = reals.data();
  nb::gil_scoped_release released;
  size_t done = 0;
  bool new_line = false;
  for (size_t row = 0; row < rows; ++row)
    for (const char column : columns) {
      if (!tokens.advance(new_line) || (column == 'i' && !tokens.read(*integer++)) ||
          (column == 'f' && !tokens.read(*real++)))
        return {done, tokens.position()};
      if (column != 'i' && column != 'f') tokens.skip();
      ++done;
    }
  return {done, tokens.position()};
}

nb::ndarray<nb::numpy, int64_t, nb::ndim<1>> line_widths(Text text, size_t start, size_t stop,
                                                         nb::bytes separators, nb::bytes comments) {
  Tokens tokens(text, start, stop, separators, comments);
  auto widths = std::make_unique<std::vector<int64_t>>();
  widths->reserve(1);  // so that an empty result has an address
  {
    nb::gil_scoped_release released;
    for (bool new_line = true; tokens.advance(new_line); new_line = false) {
      if (new_line) widths->push_back(0);
      ++widths->back();
      tokens.skip();
    }
  }
  nb::capsule owner(widths.get(),
                    [](void* p) noexcept { delete static_cast<std::vector<int64_t>*>(p); });
  std::vector<int64_t>* const owned = widths.release();
  return {owned->data(), {owned->size()}, owner};
}

}  // namespace

NB_MODULE(_scan, m) {
  using namespace nb::literals;
  m.def("scan", &scan, "text"_a.noconvert(), "start"_a, "stop"_a, "separators"_a, "comments"_a,
        "layout"_a, "integers"_a.noconvert(), "reals"_a.noconvert());
  m.def("line_widths", &line_widths, "text"_a.noconvert(), "start"_a, "stop"_a, "separators"_a,
        "comments"_a);
}
