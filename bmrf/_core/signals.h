/* Lets Ctrl-C stop a job that runs without the GIL. */
#include <Python.h>
#include <time.h>

/* Runs Python's signal handlers, and returns non-zero if one raised. It does so only ten times a
 * second, because waiting for the GIL takes milliseconds when another thread is busy. */
static int check_signals(void)
{
    static _Thread_local double last;
    struct timespec clock;
    clock_gettime(CLOCK_MONOTONIC, &clock);
    double now = clock.tv_sec + clock.tv_nsec * 1e-9;
    if (now < last + 0.1) return 0;
    last = now;

    PyGILState_STATE state = PyGILState_Ensure();
    int failed = PyErr_CheckSignals();
    PyGILState_Release(state);
    return failed;
}
