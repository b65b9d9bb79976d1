// Stands in for the C functions through which CuPy's modules call CUDA. Unlike a ctypes callback,
// a hook can raise. All their arguments and results are integers or pointers.

#include <Python.h>

#include <utility>

typedef long long Word;
static PyObject* handler;
static bool gives_object[64];

template <int kNumber>
static Word hook(Word a, Word b, Word c, Word d, Word e, Word f, Word g, Word h, Word i, Word j) {
  Word word = 0;
  // At exit there is no one left to tell.
  if (Py_IsInitialized()) {
    const PyGILState_STATE state = PyGILState_Ensure();
    PyObject* result =
        PyObject_CallFunction(handler, "iLLLLLLLLLL", kNumber, a, b, c, d, e, f, g, h, i, j);
    word = !result || gives_object[kNumber] ? Word(result) : PyLong_AsLongLong(result);
    if (!gives_object[kNumber]) Py_XDECREF(result);
    PyGILState_Release(state);
  } else if (gives_object[kNumber]) {
    word = Word(Py_NewRef(Py_None));
  }
  return word;
}

// The function that calls `given(number, *words)`.
extern "C" void* make_hook(PyObject* given, int number, bool returns_object) {
  handler = Py_NewRef(given);
  gives_object[number] = returns_object;
  return [&]<int... N>(std::integer_sequence<int, N...>) {
    void* const hooks[] = {(void*)hook<N>...};
    return hooks[number];
  }(std::make_integer_sequence<int, 64>());
}
