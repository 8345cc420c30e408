/* A library to preload into a game, which gives it a fixed time step and holds it at each swap.
 *
 * The main thread's clocks stand still but for three things: a swap brings them to one step after the swap before, a
 * sleep adds its length, and each reading adds a microsecond, so that a loop that polls them ends. Other threads keep
 * the real clocks. The calendar always starts at the same second, since games seed their random numbers with it.
 *
 * GOVEM_STEP_NS is the step. After each swap the game sends one byte to the socket GOVEM_STEP_SOCKET, in the abstract
 * namespace, and waits for one in return. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#define NEXT(name) ((typeof(name) *)dlsym(RTLD_NEXT, #name))

enum { SECOND_NS = 1000000000, MICROSECOND_NS = 1000, CALENDAR_START = 1700000000, UPTIME_START = 1000 };

static int64_t elapsed_ns, last_swap_ns;

static bool is_main_thread(void)
{
    return syscall(SYS_gettid) == getpid();
}

int clock_gettime(clockid_t clock, struct timespec *now)
{
    if (!is_main_thread() || clock == CLOCK_PROCESS_CPUTIME_ID || clock == CLOCK_THREAD_CPUTIME_ID)
        return syscall(SYS_clock_gettime, clock, now);
    bool is_calendar = clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE;
    elapsed_ns += MICROSECOND_NS;
    now->tv_sec = (is_calendar ? CALENDAR_START : UPTIME_START) + elapsed_ns / SECOND_NS;
    now->tv_nsec = elapsed_ns % SECOND_NS;
    return 0;
}

int gettimeofday(struct timeval *restrict now, void *restrict zone)
{
    struct timespec exact;
    clock_gettime(CLOCK_REALTIME, &exact);
    *now = (struct timeval){exact.tv_sec, exact.tv_nsec / MICROSECOND_NS};
    if (zone)
        memset(zone, 0, sizeof(struct timezone));
    return 0;
}

time_t time(time_t *now)
{
    struct timespec exact;
    clock_gettime(CLOCK_REALTIME, &exact);
    if (now)
        *now = exact.tv_sec;
    return exact.tv_sec;
}

int nanosleep(const struct timespec *length, struct timespec *left)
{
    if (is_main_thread())
        elapsed_ns += (int64_t)length->tv_sec * SECOND_NS + length->tv_nsec;
    return NEXT(nanosleep)(length, left);
}

int usleep(useconds_t microseconds)
{
    int64_t length = (int64_t)microseconds * MICROSECOND_NS;
    return nanosleep(&(struct timespec){length / SECOND_NS, length % SECOND_NS}, NULL);
}

/* Some frame limiters sleep on their sockets. */
int select(int count, fd_set *restrict reading, fd_set *restrict writing, fd_set *restrict failing,
           struct timeval *restrict timeout)
{
    int64_t length = timeout ? (int64_t)timeout->tv_sec * SECOND_NS + timeout->tv_usec * MICROSECOND_NS : 0;
    int ready = NEXT(select)(count, reading, writing, failing, timeout);
    if (!ready && is_main_thread())
        elapsed_ns += length;
    return ready;
}

static int connect_to_recorder(const char *name)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t length = strnlen(name, sizeof address.sun_path - 1);
    memcpy(address.sun_path + 1, name, length);
    int recorder = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (connect(recorder, (struct sockaddr *)&address, offsetof(struct sockaddr_un, sun_path) + 1 + length))
        _exit(EXIT_FAILURE);
    return recorder;
}

static void finish_frame(void)
{
    static int recorder = -1;
    const char *name = getenv("GOVEM_STEP_SOCKET"), *step = getenv("GOVEM_STEP_NS");
    if (!name || !step)
        return;
    if (recorder < 0)
        recorder = connect_to_recorder(name);
    char token = 0;
    if (TEMP_FAILURE_RETRY(send(recorder, &token, 1, MSG_NOSIGNAL)) != 1)
        _exit(EXIT_SUCCESS);
    if (TEMP_FAILURE_RETRY(recv(recorder, &token, 1, 0)) != 1)
        _exit(EXIT_SUCCESS);
    int64_t due_ns = last_swap_ns + atoll(step);
    if (elapsed_ns < due_ns)
        elapsed_ns = due_ns;
    last_swap_ns = elapsed_ns;
}

/* SDL finds GL's swap with dlsym, which preloading does not reach, so its own swaps are hooked too. One hooked swap may
 * call another, and only the outermost counts. */
#define HOOK_SWAP(name, parameters, arguments) \
    void name parameters                       \
    {                                          \
        swap_depth++;                          \
        NEXT(name) arguments;                  \
        if (--swap_depth == 0)                 \
            finish_frame();                    \
    }

static int swap_depth;

HOOK_SWAP(glXSwapBuffers, (void *display, unsigned long window), (display, window))
HOOK_SWAP(SDL_GL_SwapWindow, (void *window), (window))
HOOK_SWAP(SDL_GL_SwapBuffers, (void), ())
