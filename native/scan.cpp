// Numbers from text: correctly rounded, free of the locale, and strict about what a number is.
// meshcert/formats/core/scan_numpy.py has the same two functions and states their contract.

#include <locale.h>
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/tuple.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <exception>
#include <limits>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>
#include <thread>
#include <tuple>
#include <utility>
#include <vector>
#ifdef __linux__
#include <sched.h>
#endif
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

enum Kind : uint8_t { Word, Blank, Newline, Comment };

struct Syntax {
  Syntax(const nb::bytes& separators, const nb::bytes& comments)
      : separators(view(separators)), comments(view(comments)) {
    mark(" \t\r\v\f", Blank);
    mark(this->separators, Blank);
    mark(this->comments, Comment);
    mark("\n", Newline);
  }

  void mark(std::string_view characters, Kind as) {
    for (const char c : characters) kinds[uint8_t(c)] = as;
  }

  std::string_view separators, comments;
  std::array<Kind, 256> kinds{};
};

// Up to seven digits at once, from eight readable bytes. Returns how many there are, or 8.
int leading_digits(const char* text, uint64_t& value) {
  uint64_t word;
  std::memcpy(&word, text, 8);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
  word = __builtin_bswap64(word);
#endif
  word ^= 0x3030303030303030;
  // A byte is now a digit's value, or over 9. Carries reach only past the first that is over.
  const uint64_t others = (word | (word + 0x7676767676767676)) & 0x8080808080808080;
  const int count = others ? __builtin_ctzll(others) / 8 : 8;
  if (count == 0 || count == 8) return count;
  word <<= 64 - 8 * count;
  word = (word * 10 + (word >> 8)) & 0x00FF00FF00FF00FF;
  word = (word * 100 + (word >> 16)) & 0x0000FFFF0000FFFF;
  value = (word * 10000 + (word >> 32)) & 0xFFFFFFFF;
  return count;
}

struct Tokens {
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
    uint64_t magnitude = 0;
    const int count = end - at >= 8 ? leading_digits(at, magnitude) : 0;
    if (count > 0 && count < 8 && kind(at[count]) != Word) {
      value = int64_t(magnitude);
      at += count;
      return true;
    }
    const bool negative = *at == '-';
    const char* const digits = at + (negative || *at == '+');
    const char* p = digits;
    while (p != end && *p == '0') ++p;
    const char* const significant = p;
    for (magnitude = 0; p != end && is_digit(*p); ++p)
      magnitude = 10 * magnitude + uint64_t(*p - '0');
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

  // How many tokens are left.
  size_t count() const {
    const std::string_view text(at, size_t(end - at));
    bool plain = syntax->separators.size() <= 1;
    for (const char c : syntax->comments) plain &= text.find(c) == text.npos;
    if (plain) return count_plain();
    Tokens rest = *this;
    size_t total = 0;
    for (bool new_line = false; rest.advance(new_line); rest.skip()) ++total;
    return total;
  }

  // Written without the table or a branch, so that the compiler takes a vector at a time.
  size_t count_plain() const {
    const char separator = syntax->separators.empty() ? ' ' : syntax->separators[0];
    const auto blank = [separator](char c) -> uint8_t {
      return (c == ' ') | (c == separator) | (uint8_t(c - '\t') < 5);
    };
    if (at == end) return 0;
    size_t total = !blank(*at);
    const char* p = at + 1;
    for (; end - p >= 256; p += 256) {
      uint8_t starts = 0;  // at most every other byte
      for (int i = 0; i < 256; ++i) starts += blank(p[i - 1]) & (blank(p[i]) ^ 1);
      total += starts;
    }
    for (; p != end; ++p) total += blank(p[-1]) & (blank(*p) ^ 1);
    return total;
  }

  // Takes about `size` bytes from the front, splitting no token or comment.
  Tokens take(size_t size) {
    const char* p = at + std::min(size, size_t(end - at));
    while (p != end && (syntax->comments.empty() ? kind(*p) == Word : *p != '\n')) ++p;
    return {syntax, std::exchange(at, p), p};
  }

  Kind kind(char c) const { return syntax->kinds[uint8_t(c)]; }
  bool ends_token(const char* p) const { return p == end || kind(*p) != Word; }
  const char* token_end() const {
    const char* p = at;
    while (!ends_token(p)) ++p;
    return p;
  }

  const Syntax* syntax;
  const char *at, *end;
};

const char* begin(const Text& text) { return reinterpret_cast<const char*>(text.data()); }

Tokens tokens_of(const Text& text, size_t start, size_t stop, const Syntax& syntax) {
  if (start > stop || stop > text.size()) throw nb::value_error("the range lies outside the text");
  return {&syntax, begin(text) + start, begin(text) + stop};
}

// How far a scan came: the tokens read from its very start, and the place after them.
struct Progress {
  size_t done;
  const char* at;
};

// Rows that have a letter of `layout` for each token.
struct Rows {
  // How many of the first `tokens` tokens have this letter.
  size_t among(size_t tokens, char letter) const {
    const auto in_row = [&](size_t n) {
      return size_t(std::count(layout.begin(), layout.begin() + n, letter));
    };
    return tokens / layout.size() * in_row(layout.size()) + in_row(tokens % layout.size());
  }

  // Stores the tokens with the numbers from `done` up to `last`, or up to a fault.
  Progress fill(Tokens tokens, size_t done, size_t last) const {
    int64_t* integer = integers + among(done, 'i');
    double* real = reals + among(done, 'f');
    const std::string_view letters = layout;
    bool new_line = false;
    for (size_t column = done % letters.size(); done < last && tokens.advance(new_line); ++done) {
      const char letter = letters[column];
      if (letter == 'i') {
        if (!tokens.read(*integer++)) break;
      } else if (letter == 'f') {
        if (!tokens.read(*real++)) break;
      } else {
        tokens.skip();
      }
      if (++column == letters.size()) column = 0;
    }
    return {done, tokens.at};
  }

  std::string_view layout;
  int64_t* integers;
  double* reals;
};

// The threads take pieces in turn. Counting a piece's tokens is quick, and tells the next thread
// where its own belong; reading them is the work that overlaps.
Progress fill_in_threads(const Rows& rows, Tokens rest, size_t wanted, size_t threads) {
  constexpr size_t piece_bytes = 1 << 18;
  std::mutex turn;
  size_t counted = 0;
  std::optional<Progress> ending;  // at the last token that is wanted, or the earliest fault
  std::exception_ptr failure;
  const auto work = [&] {
    std::unique_lock lock(turn);
    try {
      while (counted < wanted && rest.at != rest.end && !ending) {
        const Tokens piece = rest.take(piece_bytes);
        const size_t first = counted, last = counted = std::min(first + piece.count(), wanted);
        lock.unlock();
        const Progress reached = rows.fill(piece, first, last);
        lock.lock();
        const bool ends = reached.done < last || last == wanted;
        if (ends && (!ending || reached.done < ending->done)) ending = reached;
      }
    } catch (...) {
      if (!lock) lock.lock();
      failure = std::current_exception();
    }
  };
  std::vector<std::thread> helpers;
  helpers.reserve(threads);
  try {
    while (helpers.size() + 1 < threads) helpers.emplace_back(work);
  } catch (const std::system_error&) {
    // Those that did start do all the work.
  }
  work();
  for (std::thread& helper : helpers) helper.join();
  if (failure) std::rethrow_exception(failure);
  return ending.value_or(Progress{counted, rest.end});
}

// Starting a thread must pay; and past a few, they would wait for their turns.
size_t threads_for(size_t tokens) {
  const size_t useful = std::min<size_t>(tokens >> 16, 8);
  if (useful < 2) return 1;
#ifdef __linux__
  cpu_set_t usable;
  if (sched_getaffinity(0, sizeof usable, &usable) == 0)
    return std::min<size_t>(useful, CPU_COUNT(&usable));
#endif
  return std::min<size_t>(useful, std::thread::hardware_concurrency());
}

// integers: (rows, i's in the layout); reals: (rows, f's in the layout). threads: 0 to choose.
std::tuple<size_t, size_t> scan(Text text, size_t start, size_t stop, nb::bytes separators,
                                nb::bytes comments, nb::bytes layout, Table<int64_t> integers,
                                Table<double> reals, size_t threads) {
  const Syntax syntax(separators, comments);
  const Tokens tokens = tokens_of(text, start, stop, syntax);
  const Rows rows{view(layout), integers.data(), reals.data()};
  const size_t wanted = integers.shape(0) * layout.size();
  if (!wanted) return {0, start};
  if (reals.shape(0) != integers.shape(0) || integers.size() != rows.among(wanted, 'i') ||
      reals.size() != rows.among(wanted, 'f'))
    throw nb::value_error("the arrays do not match the layout");
  if (!threads) threads = threads_for(wanted);
  nb::gil_scoped_release released;
  const Progress reached =
      threads > 1 ? fill_in_threads(rows, tokens, wanted, threads) : rows.fill(tokens, 0, wanted);
  return {reached.done, size_t(reached.at - begin(text))};
}

nb::ndarray<nb::numpy, int64_t, nb::ndim<1>> line_widths(Text text, size_t start, size_t stop,
                                                         nb::bytes separators, nb::bytes comments) {
  const Syntax syntax(separators, comments);
  Tokens tokens = tokens_of(text, start, stop, syntax);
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
        "layout"_a, "integers"_a.noconvert(), "reals"_a.noconvert(), "threads"_a = 0);
  m.def("line_widths", &line_widths, "text"_a.noconvert(), "start"_a, "stop"_a, "separators"_a,
        "comments"_a);
}
