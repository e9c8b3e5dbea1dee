// The thread pool and its scratch memory. The binding runs one call at a time.
#define _GNU_SOURCE
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "call.h"

typedef struct {
  void *data;
  size_t bytes;
} Arena;

// Kept between calls, because fresh pages cost more than many kernels do.
static Arena thread_arenas[MAX_THREADS];
static Arena shared_arena;

static struct {
  pthread_mutex_t lock;
  pthread_cond_t start, done;
  size_t spawned, helpers, busy;
  uint64_t round;
  uint64_t round_seen[MAX_THREADS];
  Call *call;
  Task task;
  const void *job;
  size_t count;
  atomic_size_t next;
} pool = {.lock = PTHREAD_MUTEX_INITIALIZER,
          .start = PTHREAD_COND_INITIALIZER,
          .done = PTHREAD_COND_INITIALIZER};

void prefer_huge_pages(void *data, size_t bytes) {
#ifdef MADV_HUGEPAGE
  const uintptr_t huge = 2u << 20;
  uintptr_t first = ((uintptr_t)data + huge - 1) & ~(huge - 1);
  uintptr_t last = ((uintptr_t)data + bytes) & ~(huge - 1);
  if (first < last) madvise((void *)first, last - first, MADV_HUGEPAGE);
#else
  (void)data, (void)bytes;
#endif
}

static void release(Arena *arena) {
  free(arena->data);
  *arena = (Arena){NULL, 0};
}

static void *reserve(Call *call, Arena *arena, size_t bytes) {
#ifdef __SANITIZE_ADDRESS__
  release(arena);  // An exact fit lets the sanitizer see overruns.
#endif
  if (arena->data && arena->bytes >= bytes) return arena->data;
  release(arena);
  if (posix_memalign(&arena->data, 64, bytes ? bytes : 1) != 0) {
    arena->data = NULL;
    call->error = "out of memory";
    return NULL;
  }
  arena->bytes = bytes;
  prefer_huge_pages(arena->data, bytes);
  return arena->data;
}

void *shared_scratch(Call *call, size_t bytes) { return reserve(call, &shared_arena, bytes); }

void release_scratch(void) {
  release(&shared_arena);
  for (size_t thread = 0; thread < MAX_THREADS; thread++) release(&thread_arenas[thread]);
}

static void drain(size_t thread) {
  for (;;) {
    size_t index = atomic_fetch_add(&pool.next, 1);
    if (index >= pool.count || pool.call->error) return;
    if (*pool.call->cancelled) {
      pool.call->error = "cancelled";
      return;
    }
    pool.task(pool.job, index, thread_arenas[thread].data);
  }
}

static void *help(void *argument) {
  size_t thread = (size_t)argument;
  pthread_mutex_lock(&pool.lock);
  for (;;) {
    while (pool.round_seen[thread] == pool.round) pthread_cond_wait(&pool.start, &pool.lock);
    pool.round_seen[thread] = pool.round;
    if (thread > pool.helpers) continue;
    pthread_mutex_unlock(&pool.lock);
    drain(thread);
    pthread_mutex_lock(&pool.lock);
    if (--pool.busy == 0) pthread_cond_signal(&pool.done);
  }
  return NULL;
}

bool run_tasks(Call *call, Task task, const void *job, size_t count, size_t scratch_bytes) {
  if (call->error) return false;
  if (count == 0) return true;
  size_t threads = call->threads < count ? call->threads : count;
  for (size_t thread = 0; thread < threads; thread++) {
    if (!reserve(call, &thread_arenas[thread], scratch_bytes)) return false;
  }

  pthread_mutex_lock(&pool.lock);
  while (pool.spawned + 1 < threads) {
    pthread_t handle;
    pool.round_seen[pool.spawned + 1] = pool.round;
    // With fewer threads the answer is the same, only slower.
    if (pthread_create(&handle, NULL, help, (void *)(pool.spawned + 1)) != 0) break;
    pthread_detach(handle);
    pool.spawned++;
  }
  pool.call = call;
  pool.task = task;
  pool.job = job;
  pool.count = count;
  pool.next = 0;
  pool.busy = pool.helpers = threads - 1 < pool.spawned ? threads - 1 : pool.spawned;
  if (pool.helpers > 0) {
    pool.round++;
    pthread_cond_broadcast(&pool.start);
  }
  pthread_mutex_unlock(&pool.lock);

  drain(0);

  pthread_mutex_lock(&pool.lock);
  while (pool.busy > 0) pthread_cond_wait(&pool.done, &pool.lock);
  pthread_mutex_unlock(&pool.lock);
  return !call->error;
}
