// The Node-API surface: paths() and run(path, kernel, threads, cancelFlag, ...arguments).
#define NAPI_VERSION 8
#include <node_api.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "call.h"

#define LEADING_ARGUMENTS 4

extern const Kernel kernels_portable[];
#ifdef WITH_X86_PATHS
extern const Kernel kernels_avx2[], kernels_avx512[];
#endif

static const char *const PATH_NAMES[] = {"avx512", "avx2", "portable"};

// The kernels of a path, or NULL where this processor cannot run them.
static const Kernel *kernels_of(const char *path) {
#ifdef WITH_X86_PATHS
  bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
              __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt");
#ifdef EMULATE_AVX512
  bool avx512 = avx2;
#else
  bool avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
#endif
  if (strcmp(path, "avx512") == 0) return avx512 ? kernels_avx512 : NULL;
  if (strcmp(path, "avx2") == 0) return avx2 ? kernels_avx2 : NULL;
#endif
  return strcmp(path, "portable") == 0 ? kernels_portable : NULL;
}

typedef struct {
  Call call;
  void (*run)(Call *call);
  napi_ref arrays[MAX_ARGUMENTS + 1];
  size_t array_count;
  napi_deferred deferred;
  napi_async_work work;
} Request;

// Worker threads of the process share the pool.
static pthread_mutex_t one_call = PTHREAD_MUTEX_INITIALIZER;

static void execute(napi_env env, void *data) {
  (void)env;
  Request *request = data;
  pthread_mutex_lock(&one_call);
  request->run(&request->call);
  pthread_mutex_unlock(&one_call);
}

static void discard(napi_env env, Request *request) {
  for (size_t i = 0; i < request->array_count; i++) napi_delete_reference(env, request->arrays[i]);
  if (request->work) napi_delete_async_work(env, request->work);
  free(request);
}

static void complete(napi_env env, napi_status status, void *data) {
  Request *request = data;
  const char *failure = status == napi_ok ? request->call.error : "cancelled";
  napi_value result, message;
  if (failure) {
    napi_create_string_utf8(env, failure, NAPI_AUTO_LENGTH, &message);
    napi_create_range_error(env, NULL, message, &result);
    napi_reject_deferred(env, request->deferred, result);
  } else {
    napi_get_undefined(env, &result);
    napi_resolve_deferred(env, request->deferred, result);
  }
  discard(env, request);
}

// Reads a number or a typed array, which is then kept alive until the call ends.
static bool read_argument(napi_env env, napi_value value, Request *request, Argument *argument) {
  if (napi_get_value_double(env, value, &argument->number) == napi_ok) {
    argument->type = NUMBER;
    return true;
  }
  napi_typedarray_type type;
  if (napi_get_typedarray_info(env, value, &type, &argument->length, &argument->data, NULL, NULL) !=
      napi_ok) {
    return false;
  }
  switch (type) {
    case napi_uint8_array: argument->type = U8; break;
    case napi_int32_array: argument->type = I32; break;
    case napi_uint32_array: argument->type = U32; break;
    case napi_float32_array: argument->type = F32; break;
    case napi_float64_array: argument->type = F64; break;
    default: return false;
  }
  if (napi_create_reference(env, value, 1, &request->arrays[request->array_count]) != napi_ok) {
    return false;
  }
  request->array_count++;
  return true;
}

static const char *read_request(napi_env env, napi_value *values, size_t count, Request *request) {
  char path[32], name[64];
  uint32_t threads;
  Argument flag;
  if (count < LEADING_ARGUMENTS || count > LEADING_ARGUMENTS + MAX_ARGUMENTS ||
      napi_get_value_string_utf8(env, values[0], path, sizeof path, NULL) != napi_ok ||
      napi_get_value_string_utf8(env, values[1], name, sizeof name, NULL) != napi_ok ||
      napi_get_value_uint32(env, values[2], &threads) != napi_ok || threads == 0 ||
      !read_argument(env, values[3], request, &flag) || flag.type != I32 || flag.length == 0) {
    return "expected run(path, kernel, threads, cancelFlag, ...arguments)";
  }
  const Kernel *kernel = kernels_of(path);
  if (!kernel) return "this processor cannot run that kernel path";
  while (kernel->name && strcmp(kernel->name, name) != 0) kernel++;
  if (!kernel->name) return "unknown kernel";

  request->run = kernel->run;
  request->call.threads = threads < MAX_THREADS ? threads : MAX_THREADS;
  request->call.cancelled = flag.data;
  request->call.argument_count = count - LEADING_ARGUMENTS;
  for (size_t i = LEADING_ARGUMENTS; i < count; i++) {
    if (!read_argument(env, values[i], request, &request->call.arguments[i - LEADING_ARGUMENTS])) {
      return "kernel arguments must be numbers or typed arrays";
    }
  }
  return NULL;
}

static napi_value run(napi_env env, napi_callback_info info) {
  napi_value values[LEADING_ARGUMENTS + MAX_ARGUMENTS], promise, label;
  size_t count = LEADING_ARGUMENTS + MAX_ARGUMENTS;
  napi_get_cb_info(env, info, &count, values, NULL, NULL);
  Request *request = calloc(1, sizeof *request);
  const char *failure = request ? read_request(env, values, count, request) : "out of memory";
  if (!failure &&
      (napi_create_string_utf8(env, "lociflow.kernel", NAPI_AUTO_LENGTH, &label) != napi_ok ||
       napi_create_promise(env, &request->deferred, &promise) != napi_ok ||
       napi_create_async_work(env, NULL, label, execute, complete, request, &request->work) !=
           napi_ok ||
       napi_queue_async_work(env, request->work) != napi_ok)) {
    failure = "could not start the kernel";
  }
  if (!failure) return promise;
  if (request) discard(env, request);
  napi_throw_type_error(env, NULL, failure);
  return NULL;
}

static napi_value paths(napi_env env, napi_callback_info info) {
  (void)info;
  napi_value list, name;
  uint32_t length = 0;
  napi_create_array(env, &list);
  for (size_t i = 0; i < sizeof PATH_NAMES / sizeof *PATH_NAMES; i++) {
    if (!kernels_of(PATH_NAMES[i])) continue;
    napi_create_string_utf8(env, PATH_NAMES[i], NAPI_AUTO_LENGTH, &name);
    napi_set_element(env, list, length++, name);
  }
  return list;
}

NAPI_MODULE_INIT() {
  napi_property_descriptor functions[] = {{.utf8name = "run", .method = run, .attributes = napi_writable},
                                          {.utf8name = "paths", .method = paths}};
  napi_define_properties(env, exports, 2, functions);
  return exports;
}
