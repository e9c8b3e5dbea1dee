// Population counts on chosen pairs of rows.

// 64 columns as bit planes. `high` marks code 2; `extreme` marks codes 0 and 2.
typedef struct {
  uint64_t called, extreme, high;
} Planes;

typedef struct {
  Packed packed;
  size_t words;
  Planes *planes;
} PlaneMatrix;

// The low bit of each code in word `w` that lies inside the row.
INLINE uint64_t columns_in_word(size_t columns, size_t w) {
  if (columns >= 32 * (w + 1)) return LOW_BITS;
  return columns <= 32 * w ? 0 : LOW_BITS >> (64 - 2 * (columns - 32 * w));
}

static void split_planes_task(const void *data, size_t index, void *scratch) {
  (void)scratch;
  const PlaneMatrix *job = data;
  size_t end = smaller((index + 1) * ROWS_PER_TASK, job->packed.rows);
  for (size_t r = index * ROWS_PER_TASK; r < end; r++) {
    const Word *row = (const Word *)row_of(&job->packed, r);
    for (size_t w = 0; w < job->words; w++) {
      uint64_t a = row[2 * w], b = row[2 * w + 1];
      uint64_t inside = columns_in_word(job->packed.columns, 2 * w) |
                        columns_in_word(job->packed.columns, 2 * w + 1) << 1;
      uint64_t low = (a & LOW_BITS) | (b & LOW_BITS) << 1;
      uint64_t high = (a >> 1 & LOW_BITS) | (b & ~LOW_BITS);
      job->planes[r * job->words + w] = (Planes){inside & ~(low & high), inside & ~low, high & ~low};
    }
  }
}

static void split_planes(Call *call, PlaneMatrix *matrix, size_t spare_bytes) {
  if (call->error) return;
  matrix->words = chunks_of(matrix->packed.columns, 64);
  matrix->planes =
      shared_scratch(call, matrix->packed.rows * matrix->words * sizeof(Planes) + spare_bytes);
  run_tasks(call, split_planes_task, matrix, chunks_of(matrix->packed.rows, ROWS_PER_TASK), 0);
}

#define PAIRS_PER_TASK 2048

typedef struct {
  PlaneMatrix matrix;
  size_t pairs;
  const uint32_t *first, *second;
  uint32_t *counts;
} PairCounts;

static void pair_counts_task(const void *data, size_t index, void *scratch) {
  (void)scratch;
  const PairCounts *job = data;
  size_t words = job->matrix.words, end = smaller((index + 1) * PAIRS_PER_TASK, job->pairs);
  for (size_t pair = index * PAIRS_PER_TASK; pair < end; pair++) {
    const Planes *a = job->matrix.planes + job->first[pair] * words;
    const Planes *b = job->matrix.planes + job->second[pair] * words;
    size_t called = 0, extreme_a = 0, extreme_b = 0, extreme_both = 0, opposite = 0;
    for (size_t w = 0; w < words; w++) {
      uint64_t both = a[w].extreme & b[w].extreme;
      called += __builtin_popcountll(a[w].called & b[w].called);
      extreme_a += __builtin_popcountll(a[w].extreme & b[w].called);
      extreme_b += __builtin_popcountll(b[w].extreme & a[w].called);
      extreme_both += __builtin_popcountll(both);
      opposite += __builtin_popcountll(both & (a[w].high ^ b[w].high));
    }
    uint32_t *counts = job->counts + 5 * pair;
    counts[0] += called;
    counts[1] += called - extreme_a;
    counts[2] += called - extreme_b;
    counts[3] += called - extreme_a - extreme_b + extreme_both;
    counts[4] += opposite;
  }
}

static void add_pair_counts(Call *call) {
  PairCounts job;
  job.matrix.packed = take_packed(call);
  job.pairs = take_size(call);
  job.first = take_indices(call, job.pairs, job.matrix.packed.rows);
  job.second = take_indices(call, job.pairs, job.matrix.packed.rows);
  job.counts = take_array(call, U32, 5 * job.pairs);
  split_planes(call, &job.matrix, 0);
  run_tasks(call, pair_counts_task, &job, chunks_of(job.pairs, PAIRS_PER_TASK), 0);
}

// A row's moments with its codes read as -1, 0, 1.
typedef struct {
  double missing, mean, scatter;
} RowMoments;

typedef struct {
  PlaneMatrix matrix;
  RowMoments *moments;
  size_t first_row;
  const uint32_t *reach, *starts;
  double threshold;
  uint32_t *flags;
} Correlations;

typedef struct {
  int64_t count, sum, squares;
} SharedSums;

// Sums of row `a` over the columns that `b` has too.
static SharedSums shared_sums(const Planes *a, const Planes *b, size_t words) {
  int64_t count = 0, high = 0, squares = 0;
  for (size_t w = 0; w < words; w++) {
    count += __builtin_popcountll(a[w].called & b[w].called);
    squares += __builtin_popcountll(a[w].extreme & b[w].called);
    high += __builtin_popcountll(a[w].high & b[w].called);
  }
  return (SharedSums){count, 2 * high - squares, squares};
}

static void row_moments_task(const void *data, size_t index, void *scratch) {
  (void)scratch;
  const Correlations *job = data;
  size_t words = job->matrix.words;
  size_t end = smaller((index + 1) * ROWS_PER_TASK, job->matrix.packed.rows);
  for (size_t r = index * ROWS_PER_TASK; r < end; r++) {
    SharedSums own = shared_sums(job->matrix.planes + r * words, job->matrix.planes + r * words, words);
    double mean = own.count ? (double)own.sum / own.count : 0;
    job->moments[r] = (RowMoments){job->matrix.packed.columns - own.count, mean,
                                   own.squares - mean * own.sum};
  }
}

// True if r^2 is below the threshold wherever the two rows' missing codes may lie.
INLINE bool surely_below(const Correlations *job, RowMoments x, RowMoments y, double dot) {
  double fewest = job->matrix.packed.columns - x.missing - y.missing;
  if (fewest < 1) return false;
  // Leaving out k codes moves a centred sum by at most 2k, and a sum of squares by 4k + 4k^2/n.
  double shift_x = 2 * y.missing, shift_y = 2 * x.missing, inverse = 1 / fewest;
  double covariance = fabs(dot - fewest * x.mean * y.mean) + x.missing + shift_x * fabs(y.mean) +
                      shift_y * fabs(x.mean) + shift_x * shift_y * inverse + 1e-3;
  double scatter_x = x.scatter - shift_x * (2 + shift_x * inverse);
  double scatter_y = y.scatter - shift_y * (2 + shift_y * inverse);
  return scatter_x > 0 && scatter_y > 0 &&
         covariance * covariance < job->threshold * scatter_x * scatter_y;
}

static bool correlated(const Correlations *job, size_t row, size_t other) {
  size_t words = job->matrix.words;
  const Planes *a = job->matrix.planes + row * words, *b = job->matrix.planes + other * words;
  int64_t both = 0, opposite = 0;
  for (size_t w = 0; w < words; w++) {
    uint64_t extreme = a[w].extreme & b[w].extreme;
    both += __builtin_popcountll(extreme);
    opposite += __builtin_popcountll(extreme & (a[w].high ^ b[w].high));
  }
  int64_t dot = both - 2 * opposite;
  if (surely_below(job, job->moments[row], job->moments[other], dot)) return false;
  SharedSums x = shared_sums(a, b, words), y = shared_sums(b, a, words);
  double covariance = dot * x.count - x.sum * y.sum;
  double scatter_x = x.squares * x.count - x.sum * x.sum;
  double scatter_y = y.squares * y.count - y.sum * y.sum;
  return covariance * covariance > job->threshold * scatter_x * scatter_y;
}

static void correlations_task(const void *data, size_t index, void *scratch) {
  (void)scratch;
  const Correlations *job = data;
  size_t end = smaller((index + 1) * 16, job->matrix.packed.rows - job->first_row);
  for (size_t r = index * 16; r < end; r++) {
    size_t row = job->first_row + r;
    for (size_t back = 0; back < job->reach[r]; back++) {
      if (correlated(job, row, row - 1 - back)) job->flags[job->starts[r] + back / 32] |= 1u << back % 32;
    }
  }
}

static void flag_correlated_rows(Call *call) {
  Correlations job;
  size_t flag_words;
  job.matrix.packed = take_packed(call);
  job.first_row = take_size(call);
  size_t rows = job.matrix.packed.rows;
  REQUIRE(job.first_row <= rows);
  job.reach = take_array(call, U32, rows - job.first_row);
  job.threshold = take_number(call);
  job.starts = take_row_starts(call, rows - job.first_row, &flag_words);
  job.flags = take_array(call, U32, flag_words);
  for (size_t r = 0; r < rows - job.first_row; r++) {
    REQUIRE(job.reach[r] <= job.first_row + r);
    REQUIRE(chunks_of(job.reach[r], 32) <= job.starts[r + 1] - job.starts[r]);
  }
  split_planes(call, &job.matrix, rows * sizeof(RowMoments));
  REQUIRE(true);
  job.moments = (RowMoments *)(job.matrix.planes + rows * job.matrix.words);
  run_tasks(call, row_moments_task, &job, chunks_of(rows, ROWS_PER_TASK), 0);
  run_tasks(call, correlations_task, &job, chunks_of(rows - job.first_row, 16), 0);
}
