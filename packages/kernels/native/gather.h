// Picks rows and columns of 2-bit codes, from memory or straight from a file, and recodes them.
#include <errno.h>
#include <unistd.h>

// Rows are read in pieces that stay in the second-level cache.
#define READ_BYTES (1 << 18)
// Reading past more unwanted bytes than this costs more than another call.
#define MAX_GAP_BYTES (1 << 13)

typedef struct {
  Call *call;
  Packed to;
  size_t from_stride, column_count;
  const uint32_t *rows, *columns;
  uint64_t low_of[4], high_of[4];
  const uint8_t *from;
  int file;
  off_t offset;
} Gathering;

INLINE u64v recode(const Gathering *job, u64v words) {
  u64v low = words & LOW_BITS, high = words >> 1 & LOW_BITS, new_low = {0}, new_high = {0};
  u64v is[4] = {(low | high) ^ LOW_BITS, low & ~high, high & ~low, low & high};
  UNROLL for (int code = 0; code < 4; code++) {
    new_low |= is[code] & job->low_of[code];
    new_high |= is[code] & job->high_of[code];
  }
  return new_low | new_high << 1;
}

INLINE void gather_row(const Gathering *job, const uint8_t *from, size_t row) {
  size_t columns = job->to.columns, words = chunks_of(columns, 32), stride = job->to.stride;
  uint8_t *to = row_of(&job->to, row);
  memset(to + stride - 64, 0, 64);
  if (job->column_count == 0) memcpy(to, from, chunks_of(columns, 4));
  for (size_t first = 0; first < job->column_count; first += 32) {
    uint64_t word = 0;
    for (size_t c = smaller(first + 32, columns); c-- > first;) {
      word = word << 2 | code_at(from, job->columns[c]);
    }
    ((Word *)to)[first / 32] = word;
  }
  for (size_t v = 0; v < stride / VECTOR_BYTES; v++) ((u64v *)to)[v] = recode(job, ((u64v *)to)[v]);
  if (columns % 32) ((Word *)to)[words - 1] &= (1ull << (columns % 32 * 2)) - 1;
  memset(to + 8 * words, 0, stride - 8 * words);
}

static void gather_task(const void *data, size_t index, void *scratch) {
  (void)scratch;
  const Gathering job = *(const Gathering *)data;
  for (size_t r = index * ROWS_PER_TASK; r < smaller((index + 1) * ROWS_PER_TASK, job.to.rows); r++) {
    gather_row(&job, job.from + job.rows[r] * job.from_stride, r);
  }
}

static bool read_fully(const Gathering *job, uint8_t *buffer, size_t bytes, off_t offset) {
  for (size_t done = 0; done < bytes;) {
    ssize_t more = pread(job->file, buffer + done, bytes - done, offset + done);
    if (more < 0 && errno == EINTR) continue;
    if (more <= 0) {
      job->call->error = "the file could not be read to its end";
      return false;
    }
    done += more;
  }
  return true;
}

static void gather_file_task(const void *data, size_t index, void *scratch) {
  const Gathering job = *(const Gathering *)data;
  const uint32_t *rows = job.rows;
  size_t last = smaller((index + 1) * ROWS_PER_TASK, job.to.rows), stride = job.from_stride;
  for (size_t first = index * ROWS_PER_TASK, end; first < last; first = end) {
    for (end = first + 1; end < last && rows[end] > rows[end - 1]; end++) {
      if ((rows[end] - rows[end - 1] - 1) * stride > MAX_GAP_BYTES) break;
      if ((rows[end] - rows[first] + 1) * stride > READ_BYTES) break;
    }
    size_t bytes = (rows[end - 1] - rows[first] + 1) * stride;
    if (!read_fully(&job, scratch, bytes, job.offset + rows[first] * stride)) return;
    for (size_t r = first; r < end; r++) {
      gather_row(&job, (uint8_t *)scratch + (rows[r] - rows[first]) * stride, r);
    }
  }
}

static void take_selection(Call *call, Gathering *job, size_t from_bytes) {
  job->call = call;
  job->to = take_packed(call);
  job->from_stride = take_size(call);
  REQUIRE(job->from_stride > 0 && job->to.columns > 0);
  job->rows = take_indices(call, job->to.rows, smaller(from_bytes / job->from_stride, MAX_SIZE));
  job->column_count = take_size(call);  // 0 keeps the leading columns in order
  job->columns = take_indices(call, job->column_count, job->from_stride * 4);
  const uint32_t *codes = take_indices(call, 4, 4);
  REQUIRE(job->column_count ? job->column_count == job->to.columns
                            : job->to.columns <= job->from_stride * 4);
  for (int code = 0; code < 4; code++) {
    job->low_of[code] = codes[code] & 1 ? LOW_BITS : 0;
    job->high_of[code] = codes[code] & 2 ? LOW_BITS : 0;
  }
}

static void gather(Call *call) {
  Gathering job;
  Argument from = take(call, U8);
  job.from = from.data;
  take_selection(call, &job, from.length);
  run_tasks(call, gather_task, &job, chunks_of(job.to.rows, ROWS_PER_TASK), 0);
}

static void gather_file(Call *call) {
  Gathering job;
  job.file = take_size(call);
  job.offset = take_size(call);
  take_selection(call, &job, SIZE_MAX);
  run_tasks(call, gather_file_task, &job, chunks_of(job.to.rows, ROWS_PER_TASK),
            larger(READ_BYTES, job.from_stride));
}
