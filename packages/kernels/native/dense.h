// C += alpha A B on strided matrices, blocked after Goto and van de Geijn (2008).
// Slivers that hold only zeros are skipped, which halves triangular products.
// Included once for each REAL.

#define DENSE_LANES (VECTOR_BYTES / sizeof(REAL))
#define SLIVER_ROWS (VECTOR_BYTES == 64 ? 12 : 6)
#define SLIVER_COLUMNS (2 * DENSE_LANES)
#define DENSE_DEPTH 256
#define TILE_ROWS 96
#define TILE_COLUMNS 1024
#define Strided TYPED(Strided)

typedef struct {
  REAL *values;
  size_t row_step, column_step;
} Strided;

static Strided TYPED(take_strided)(Call *call, size_t rows, size_t columns) {
  Argument array = take(call, REAL_TYPE);
  Strided matrix = {array.data, 0, 0};
  matrix.row_step = take_size(call);
  matrix.column_step = take_size(call);
  if (!call->error && rows > 0 && columns > 0 &&
      (rows - 1) * matrix.row_step + (columns - 1) * matrix.column_step >= array.length) {
    call->error = "a matrix runs past the end of its array";
  }
  return matrix;
}

typedef struct {
  size_t rows, columns, depth, level, levels, row_tiles;
  REAL alpha;
  bool lower;
  Strided a, b, c;
  REAL *b_slivers;
  bool *b_used;
} TYPED(DenseProduct);

// Copies `count` lines into a sliver of `width`, depth-major. Returns false if all are zero.
INLINE bool TYPED(pack_sliver)(const REAL *from, size_t line_step, size_t depth_step, size_t count,
                               size_t depth, size_t width, REAL *to) {
  for (size_t k = 0; k < depth; k++) {
    if (count == width) {
      UNROLL for (size_t i = 0; i < width; i++) to[k * width + i] = from[i * line_step + k * depth_step];
    } else {
      for (size_t i = 0; i < width; i++) {
        to[k * width + i] = i < count ? from[i * line_step + k * depth_step] : 0;
      }
    }
  }
  for (size_t i = 0; i < depth * width; i++) {
    if (to[i] != 0) return true;
  }
  return false;
}

static void TYPED(pack_columns_task)(const void *data, size_t index, void *scratch) {
  (void)scratch;
  const TYPED(DenseProduct) *job = data;
  size_t end = smaller(8 * index + 8, chunks_of(job->columns, SLIVER_COLUMNS));
  for (size_t sliver = 8 * index; sliver < end; sliver++) {
    size_t column = sliver * SLIVER_COLUMNS;
    job->b_used[sliver] = TYPED(pack_sliver)(
        job->b.values + job->level * job->b.row_step + column * job->b.column_step,
        job->b.column_step, job->b.row_step, smaller(SLIVER_COLUMNS, job->columns - column),
        job->levels, SLIVER_COLUMNS, job->b_slivers + column * DENSE_DEPTH);
  }
}

static void TYPED(multiply_slivers)(const TYPED(DenseProduct) *job, const REAL *a, size_t row,
                                    size_t column) {
  const REAL_VECTOR *b = (const REAL_VECTOR *)(job->b_slivers + column * DENSE_DEPTH);
  size_t rows = smaller(SLIVER_ROWS, job->rows - row), step = job->c.row_step;
  REAL *c = job->c.values + row * step + column;
  for (size_t i = 0; i < rows; i++) {
    __builtin_prefetch(c + i * step, 1);
    __builtin_prefetch(c + i * step + SLIVER_COLUMNS - 1, 1);
  }
  REAL_VECTOR sums[SLIVER_ROWS][2];
  UNROLL for (int i = 0; i < SLIVER_ROWS; i++) sums[i][0] = sums[i][1] = (REAL_VECTOR){0};
  for (size_t k = 0, levels = job->levels; k < levels; k++) {
    REAL_VECTOR left = b[2 * k], right = b[2 * k + 1];
    UNROLL for (int i = 0; i < SLIVER_ROWS; i++) {
      sums[i][0] += a[k * SLIVER_ROWS + i] * left;
      sums[i][1] += a[k * SLIVER_ROWS + i] * right;
    }
  }
  size_t columns = smaller(SLIVER_COLUMNS, job->columns - column);
  REAL alpha = job->alpha;
  if (rows == SLIVER_ROWS && columns == SLIVER_COLUMNS && !(job->lower && column + columns > row)) {
    UNROLL for (int i = 0; i < SLIVER_ROWS; i++) {
      ((REAL_VECTOR *)(c + i * step))[0] += alpha * sums[i][0];
      ((REAL_VECTOR *)(c + i * step))[1] += alpha * sums[i][1];
    }
    return;
  }
  REAL edge[SLIVER_ROWS][SLIVER_COLUMNS];
  UNROLL for (int i = 0; i < SLIVER_ROWS; i++) {
    ((REAL_VECTOR *)edge[i])[0] = sums[i][0];
    ((REAL_VECTOR *)edge[i])[1] = sums[i][1];
  }
  for (size_t i = 0; i < rows; i++) {
    for (size_t j = 0; j < columns && !(job->lower && column + j > row + i); j++) {
      c[i * step + j] += alpha * edge[i][j];
    }
  }
}

static void TYPED(multiply_tile_task)(const void *data, size_t index, void *scratch) {
  const TYPED(DenseProduct) *job = data;
  size_t top = (job->row_tiles - 1 - index % job->row_tiles) * TILE_ROWS;
  size_t left = index / job->row_tiles * TILE_COLUMNS, bottom = smaller(top + TILE_ROWS, job->rows);
  size_t right = smaller(left + TILE_COLUMNS, job->lower ? smaller(bottom, job->columns) : job->columns);
  if (left >= right) return;
  REAL *a = scratch;
  bool a_used[TILE_ROWS];
  for (size_t row = top; row < bottom; row += SLIVER_ROWS) {
    a_used[row - top] = TYPED(pack_sliver)(
        job->a.values + row * job->a.row_step + job->level * job->a.column_step, job->a.row_step,
        job->a.column_step, smaller(SLIVER_ROWS, bottom - row), job->levels, SLIVER_ROWS,
        a + (row - top) * DENSE_DEPTH);
  }
  for (size_t column = left; column < right; column += SLIVER_COLUMNS) {
    if (!job->b_used[column / SLIVER_COLUMNS]) continue;
    for (size_t row = top; row < bottom; row += SLIVER_ROWS) {
      if (!a_used[row - top] || (job->lower && column >= row + SLIVER_ROWS)) continue;
      TYPED(multiply_slivers)(job, a + (row - top) * DENSE_DEPTH, row, column);
    }
  }
}

static void TYPED(add_product)(Call *call) {
  TYPED(DenseProduct) job;
  job.rows = take_size(call);
  job.columns = take_size(call);
  job.depth = take_size(call);
  job.alpha = take_number(call);
  job.lower = take_size(call);
  job.a = TYPED(take_strided)(call, job.rows, job.depth);
  job.b = TYPED(take_strided)(call, job.depth, job.columns);
  job.c = TYPED(take_strided)(call, job.rows, job.columns);
  REQUIRE(job.c.column_step == 1 && job.c.row_step >= job.columns);
  size_t slivers = chunks_of(job.columns, SLIVER_COLUMNS);
  job.b_slivers = shared_scratch(call, slivers * (SLIVER_COLUMNS * DENSE_DEPTH * sizeof(REAL) + 1));
  REQUIRE(job.b_slivers);
  job.b_used = (bool *)(job.b_slivers + slivers * SLIVER_COLUMNS * DENSE_DEPTH);
  job.row_tiles = chunks_of(job.rows, TILE_ROWS);
  for (job.level = 0; job.level < job.depth; job.level += DENSE_DEPTH) {
    job.levels = smaller(DENSE_DEPTH, job.depth - job.level);
    run_tasks(call, TYPED(pack_columns_task), &job, chunks_of(slivers, 8), 0);
    run_tasks(call, TYPED(multiply_tile_task), &job,
              job.row_tiles * chunks_of(job.columns, TILE_COLUMNS),
              TILE_ROWS * DENSE_DEPTH * sizeof(REAL));
  }
}

#undef Strided
#undef DENSE_LANES
#undef SLIVER_COLUMNS
