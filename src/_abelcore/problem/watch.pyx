"""Takes the GIL now and then, so that a long solve shows its progress and can be stopped."""
cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs


cdef extern from "<time.h>" nogil:
    cdef struct timespec:
        long tv_sec
        long tv_nsec
    int TIME_UTC
    int timespec_get(timespec*, int)

cdef double LOOK_EVERY = 0.05  # seconds between looks for Ctrl-C
cdef Py_ssize_t CLOCK_EVERY = 1000  # function values between readings of the clock


cdef double now() noexcept nogil:
    cdef timespec time
    timespec_get(&time, TIME_UTC)
    return time.tv_sec + 1e-9 * time.tv_nsec


@cython.final
cdef class Watch:
    """`watcher`, unless None, is told the progress, and may raise to stop the solve."""

    def __init__(self, watcher):
        self.watcher, self.next_look = watcher, now() + LOOK_EVERY

    cdef void reach(self, double progress) noexcept nogil:
        self.progress = progress

    cdef int spend(self, Py_ssize_t work) except -1 nogil:
        self.work += work
        if self.work >= CLOCK_EVERY:
            self.work = 0
            if fabs(self.next_look - now() - LOOK_EVERY) > LOOK_EVERY:  # the clock may be set back
                self._look_up()
        return 0

    cdef int _look_up(self) except -1 with gil:
        PyErr_CheckSignals()
        if self.watcher is not None:
            self.watcher(self.progress)
        self.next_look = now() + LOOK_EVERY
        return 0
