"""Puts the mock runtime under the real CuPy: its arrays, pools, streams, DLPack and modules."""

import ctypes
import sys
from functools import cache

import numpy as np

from support.hosted.build import build_hooks

_TYPES = {"int": ctypes.c_int, "unsigned int": ctypes.c_uint}


@cache
def install():
    """CuPy and the runtime under it, for the rest of this process."""
    # Each of CuPy's modules copies the addresses of the runtime's functions when it is imported.
    assert "cupy" not in sys.modules, "CuPy was imported before its runtime could be replaced"
    from cupy_backends.cuda import api
    from cupy_backends.cuda.api import driver  # noqa: F401

    from support.hosted.runtime import Runtime

    mock = Runtime()
    _replace_functions(mock, (api.runtime, api.driver))
    import cupy

    compiler, through_nvrtc = cupy.cuda.compiler, cupy.cuda.compiler._compile_module_with_cache

    def compile_module(source, *arguments, **options):
        mock.source = source
        if mock.uses_nvrtc:
            return through_nvrtc(source, *arguments, **options)
        module = cupy.cuda.Module()
        module.load(b"")
        return module

    compiler._compile_module_with_cache = compile_module
    cupy.RawModule = _checking(cupy.RawModule, mock)
    return cupy, mock


def _replace_functions(mock, modules):
    python, hooks, called = ctypes.PyDLL(None), ctypes.PyDLL(str(build_hooks())), []
    python.PyCapsule_GetName.restype, hooks.make_hook.restype = ctypes.c_char_p, ctypes.c_void_p

    def handle(number, *words):
        method, kinds = called[number]
        return method(*map(_from_word, kinds, words))

    for module in modules:
        for name in filter(module.__pyx_capi__.__contains__, vars(type(mock))):
            method, capsule = getattr(mock, name), ctypes.py_object(module.__pyx_capi__[name])
            result, kinds = python.PyCapsule_GetName(capsule).decode()[:-1].split("(")
            hook = hooks.make_hook(ctypes.py_object(handle), len(called), "PyObject" in result)
            called.append((method, kinds.split(", ")[: method.__code__.co_argcount - 1]))
            python.PyCapsule_SetPointer(capsule, ctypes.c_void_p(hook))
            setattr(module, name, method)


def _from_word(kind, word):
    if kind == "PyObject *":
        return ctypes.cast(word, ctypes.py_object).value
    return _TYPES.get(kind, ctypes.c_int64)(word).value


def _checking(real, mock):
    """CuPy passes on whatever it is given, so arguments are first held against the signature."""

    class RawModule(real):
        def get_function(self, name):
            kernel = super().get_function(name)

            def call(grid, block, arguments, **options):
                signature = mock.signature(kernel.kernel.ptr)
                for value, (kind, size) in zip(arguments, signature, strict=True):
                    _check(value, kind, size)
                kernel(grid, block, arguments, **options)

            return call

    return RawModule


def _check(value, kind, size):
    if not isinstance(value, np.generic):
        assert kind == "p" and value.flags.c_contiguous
        assert size in (1, value.itemsize) or (size > 8 and value.nbytes % size == 0)
    elif kind == "p":
        assert (value.itemsize, value) == (8, 0)
    else:
        assert (value.dtype.kind, value.itemsize) == (kind, size)
