/*
 * Preloaded into QEMU for a guest that must repeat. It closes two ways in which the host's timing
 * reaches the guest in spite of -icount.
 *
 * When all CPUs have halted, the main loop moves the guest's clock to the next timer. If it looks
 * before the CPUs' thread has ended its round, their next turns differ. So here it runs only while
 * that thread sleeps.
 *
 * QEMU sizes its TLBs by the time of day, and a guest can tell whether a stale entry is still
 * there. So here that clock only counts its readings.
 */
#include <dlfcn.h>
#include <errno.h>
#include <linux/futex.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <unistd.h>

static pid_t main_thread;
static pthread_cond_t* _Atomic halt_cond;
static pthread_mutex_t* _Atomic big_lock;
static atomic_int cpus_run;

static __typeof__(pthread_cond_wait)* real_wait;
static __typeof__(pthread_cond_broadcast)* real_broadcast;
static __typeof__(ppoll)* real_ppoll;

__attribute__((constructor)) static void start(void) {
  main_thread = gettid();
  real_wait = dlsym(RTLD_NEXT, "pthread_cond_wait");
  real_broadcast = dlsym(RTLD_NEXT, "pthread_cond_broadcast");
  real_ppoll = dlsym(RTLD_NEXT, "ppoll");
}

/* With no disk and no shared folder, no third thread waits on a condition. */
int pthread_cond_wait(pthread_cond_t* cond, pthread_mutex_t* mutex) {
  if (gettid() != main_thread) {
    big_lock = mutex;
    halt_cond = cond;
    cpus_run = 0;
    syscall(SYS_futex, &cpus_run, FUTEX_WAKE_PRIVATE, 1);
  }
  return real_wait(cond, mutex);
}

int pthread_cond_broadcast(pthread_cond_t* cond) {
  if (cond == halt_cond) {
    cpus_run = 1;
  }
  return real_broadcast(cond);
}

/* QEMU polls with its lock held only as it starts and ends. A signal ends the wait, so that a busy
 * guest can be stopped. */
int ppoll(struct pollfd* fds, nfds_t nfds, const struct timespec* timeout, const sigset_t* ss) {
  while (cpus_run && big_lock->__data.__owner != main_thread) {
    if (syscall(SYS_futex, &cpus_run, FUTEX_WAIT_PRIVATE, 1, NULL) != 0 && errno == EINTR) {
      return -1;
    }
  }
  return real_ppoll(fds, nfds, timeout, ss);
}

int gettimeofday(struct timeval* restrict tv, void* restrict tz) {
  static _Thread_local long micros;
  (void)tz;
  micros += 100;
  *tv = (struct timeval){.tv_sec = micros / 1000000, .tv_usec = micros % 1000000};
  return 0;
}
