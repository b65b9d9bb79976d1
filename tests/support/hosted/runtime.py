"""Two GPUs' worth of the CUDA runtime and driver, in host memory, and stricter than the real ones.

Work on a stream happens only when something waits for it, memory starts as rubbish and is limited,
and a kernel may touch only memory of its own device. The methods in camel case are those of
`cupy_backends.cuda.api`.
"""

import ctypes
import itertools
import threading
from collections import deque
from dataclasses import dataclass, field

from cupy_backends.cuda.api import runtime

from support.hosted.build import load

DEVICES = 2
_HOST = -1
_COMPUTE_CAPABILITY = {75: 8, 76: 0}
_OUT_OF_MEMORY, _ILLEGAL_ADDRESS = 2, 700

_libc = ctypes.CDLL(None)
_libc.malloc.restype, _libc.malloc.argtypes = ctypes.c_void_p, [ctypes.c_size_t]
_libc.free.argtypes = [ctypes.c_void_p]


@dataclass
class Launch:
    kernel: str
    device: int
    blocks: int
    arguments: list


@dataclass
class Log:
    """What has happened since `reset`. Copies are listed by their size in bytes."""

    uploads: list = field(default_factory=list)
    downloads: list = field(default_factory=list)
    launches: list = field(default_factory=list)
    contexts: set = field(default_factory=set)
    peak: int = 0
    refusals: int = 0

    def count(self, kernel):
        return sum(launch.kernel == kernel for launch in self.launches)


class Runtime:
    def __init__(self):
        self._numbers = itertools.count(16)
        self._current = threading.local()
        self._allocations, self._streams, self._events = {}, {}, {}
        self._modules, self._functions = {}, {}
        # What runs is the host's build of the source that CuPy was last given to compile.
        self.source = self.sanitizer = None
        self.edit = lambda source: source
        self.reset()

    def reset(self):
        self.log = Log()
        # `claimed` is the memory that a device reports; others may have taken all but `memory`.
        self.memory = self.claimed = 1 << 30
        # Called with each `Launch` before it runs.
        self.tamper = lambda launch: None
        self.broken = self.uses_nvrtc = False

    def used(self):
        return sum(size for size, owner in self._allocations.values() if owner != _HOST)

    def _owner(self, address):
        """A device, _HOST for pinned memory, or None."""
        for start, (size, owner) in list(self._allocations.items()):
            if start <= address < start + size:
                return owner
        return None

    def _allocate(self, size, owner):
        address = _libc.malloc(size)
        ctypes.memset(address, 0xFF, size)
        self._allocations[address] = (size, owner)
        return address

    def _context(self):
        self.log.contexts.add(self.getDevice())
        return self.getDevice()

    def _queue(self, stream):
        """0 and 1 are both the current device's default stream."""
        if stream < 2:
            return self._streams.setdefault(("default", self._context()), (None, deque()))[1]
        return self._streams[stream][1]

    @staticmethod
    def _drain(queue, until=None):
        while queue and (until is None or until in queue):
            queue.popleft()()

    def getDevice(self):
        return getattr(self._current, "device", 0)

    def setDevice(self, device):
        self._current.device = device

    def getDeviceCount(self):
        return DEVICES

    def _ensure_context(self):
        self._context()

    def deviceGetAttribute(self, attribute, device):
        return _COMPUTE_CAPABILITY.get(attribute, 0)

    def getDeviceProperties(self, device):
        return {"name": b"hosted kernels", "multiProcessorCount": 1}

    def memGetInfo(self):
        self._context()
        return self.claimed - self.used(), self.claimed

    def malloc(self, size):
        if self.used() + size > self.memory:
            self.log.refusals += 1
            raise runtime.CUDARuntimeError(_OUT_OF_MEMORY)
        address = self._allocate(size, self._context())
        self.log.peak = max(self.log.peak, self.used())
        return address

    def hostAlloc(self, size):
        return self._allocate(size, _HOST)

    def free(self, address):
        self.deviceSynchronize()
        del self._allocations[address]
        _libc.free(address)

    def freeHost(self, address):
        self.free(address)

    def pointerGetMemoryType(self, address):
        return {None: 0, _HOST: 1}.get(self._owner(address), 2)

    def deviceSynchronize(self):
        for _, queue in list(self._streams.values()):
            self._drain(queue)

    def streamCreateWithFlags(self, flags):
        assert flags == runtime.streamNonBlocking, "a blocking stream is not modelled"
        stream = next(self._numbers)
        self._streams[stream] = (self._context(), deque())
        return stream

    def streamCreateWithPriority(self, flags):
        return self.streamCreateWithFlags(flags)

    def streamDestroy(self, stream):
        self._drain(self._streams.pop(stream)[1])

    def streamSynchronize(self, stream):
        self._drain(self._queue(stream))

    def streamIsCapturing(self):
        return 0

    def eventCreateWithFlags(self):
        return next(self._numbers)

    def eventRecord(self, event, stream):
        self._events[event] = queue, mark = self._queue(stream), lambda: None
        queue.append(mark)

    def eventQuery(self, event):
        queue, mark = self._events[event]
        return 600 * (mark in queue)

    def eventDestroy(self, event):
        self._events.pop(event, None)

    def streamWaitEvent(self, stream, event):
        queue, mark = self._events[event]
        self._queue(stream).append(lambda: self._drain(queue, mark))

    def memcpyAsync(self, target, source, size, kind, stream):
        owners = self._owner(target), self._owner(source)
        up, down = (owner not in (None, _HOST) for owner in owners)
        assert up != down, "a copy must be between the host and a device"
        (self.log.uploads if up else self.log.downloads).append(size)
        self._queue(stream).append(lambda: ctypes.memmove(target, source, size))
        if owners[0] is None:  # As CUDA does for memory that is not pinned.
            self.streamSynchronize(stream)

    def moduleLoadData(self, machine_code):
        assert machine_code.startswith(b"\x7fELF") or not self.uses_nvrtc
        module = next(self._numbers)
        self._modules[module] = (load(self.edit(self.source), self.sanitizer), self._context())
        return module

    def moduleUnload(self, module):
        del self._modules[module]

    def moduleGetFunction(self, module, name):
        function = next(self._numbers)
        self._functions[function] = (*self._modules[module], name)
        return function

    def signature(self, function):
        """For each parameter its kind, and its size or that of what it points to."""
        library, _, name = self._functions[function]
        text = ctypes.create_string_buffer(1024)
        getattr(library, f"describe_{name}")(text)
        return [(word[0], int(word[1:])) for word in text.value.decode().split()]

    def launchKernel(self, function, blocks, _y, _z, threads, _ty, _tz, shared, stream, values):
        if self.broken:
            raise runtime.CUDARuntimeError(_ILLEGAL_ADDRESS)
        library, device, name = self._functions[function]
        assert device == self._context() and (stream < 2 or self._streams[stream][0] == device)
        assert 0 < blocks < 2**31 and 0 < threads <= 1024 and shared <= 48 * 1024
        signature = self.signature(function)
        places = (ctypes.c_void_p * len(signature)).from_address(values)
        launch = Launch(name, device, blocks, [])
        for place, (kind, size) in zip(places, signature, strict=True):
            word = int.from_bytes(ctypes.string_at(place, 8 if kind == "p" else size), "little")
            assert kind != "p" or not word or self._owner(word) == device
            launch.arguments.append(word)
        self.tamper(launch)
        self.log.launches.append(launch)

        def run():
            words = list(map(ctypes.c_uint64, launch.arguments))
            pointers = (ctypes.c_void_p * len(words))(*map(ctypes.addressof, words))
            getattr(library, f"launch_{name}")(blocks, threads, ctypes.c_size_t(shared), pointers)

        self._queue(stream).append(run)
