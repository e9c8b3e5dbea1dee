// One kernel call: its arguments, its threads and its scratch memory.
#ifndef LOCIFLOW_CALL_H
#define LOCIFLOW_CALL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MAX_ARGUMENTS 24
#define MAX_THREADS 256

typedef enum { NUMBER, U8, I32, U32, F32, F64 } ArgumentType;

typedef struct {
  ArgumentType type;
  void *data;
  size_t length;
  double number;
} Argument;

typedef struct {
  Argument arguments[MAX_ARGUMENTS];
  size_t argument_count;
  size_t next_argument;
  size_t threads;
  const volatile int32_t *cancelled;
  // The first failure. Once it is set, no further task starts.
  const char *_Atomic error;
} Call;

typedef struct {
  const char *name;
  void (*run)(Call *call);
} Kernel;

typedef void (*Task)(const void *job, size_t index, void *scratch);

// Runs tasks 0 to count - 1. Each thread has `scratch_bytes` of its own, 64-byte aligned.
// Returns false if the call has failed or was cancelled.
bool run_tasks(Call *call, Task task, const void *job, size_t count, size_t scratch_bytes);

// Memory that all tasks of this call share; NULL, with the error set, if there is none.
void *shared_scratch(Call *call, size_t bytes);

// Frees the scratch memory that is kept between calls.
void release_scratch(void);

// Hints that a large buffer will be walked with long strides.
void prefer_huge_pages(void *data, size_t bytes);

#endif
