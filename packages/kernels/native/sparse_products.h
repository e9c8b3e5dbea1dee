// Products of a sparse matrix E (samples by variants) with Y = values[code] + share E.
// The band's cell (i, j) receives E_i . Y_j or, mirrored, Y_i . E_j.

#define SPARSE_WIDTH 32
#define SPARSE_VECTORS (SPARSE_WIDTH / LANES_32)

typedef struct {
  Packed packed;
  const float *values, *weights;
  const uint32_t *starts, *variants;
  float share;
  Band band;
} SparseProducts;

typedef union {
  f32v vectors[SPARSE_VECTORS];
  float values[SPARSE_WIDTH];
} SparsePanel;

static void fill_sparse_panel(const SparseProducts *job, size_t first, SparsePanel *panel) {
  size_t rows = job->packed.rows;
  f32v values[4];
  for (int code = 0; code < 4; code++) values[code] = (f32v){0} + job->values[code];
  for (size_t row = 0; row < rows; row++) {
    __builtin_prefetch(row_of(&job->packed, smaller(row + 16, rows - 1)) + first / 4);
    UNROLL for (int v = 0; v < SPARSE_VECTORS; v++) {
      i32v codes = unpack_codes(row_of(&job->packed, row), first + v * LANES_32), y = {0};
      UNROLL for (int code = 0; code < 4; code++) y |= (codes == code) & (i32v)values[code];
      panel[row].vectors[v] = (f32v)y;
    }
  }
  if (job->share == 0) return;
  for (size_t c = 0; c < smaller(SPARSE_WIDTH, job->packed.columns - first); c++) {
    for (size_t e = job->starts[first + c]; e < job->starts[first + c + 1]; e++) {
      panel[job->variants[e]].values[c] += job->share * job->weights[e];
    }
  }
}

INLINE void multiply_sparse_row(const SparseProducts *job, size_t sample, const SparsePanel *panel,
                                SparsePanel *product) {
  f32v sums[SPARSE_VECTORS] = {{0}};
  for (size_t e = job->starts[sample], end = job->starts[sample + 1]; e < end; e++) {
    UNROLL for (int v = 0; v < SPARSE_VECTORS; v++) {
      sums[v] += job->weights[e] * panel[job->variants[e]].vectors[v];
    }
  }
  UNROLL for (int v = 0; v < SPARSE_VECTORS; v++) product->vectors[v] = sums[v];
}

static void sparse_rows_task(const void *data, size_t index, void *scratch) {
  const SparseProducts *job = data;
  size_t column = index * SPARSE_WIDTH;
  float *cells = job->band.cells;
  fill_sparse_panel(job, column, scratch);
  for (size_t row = larger(column, job->band.start); row < job->band.end; row++) {
    float *ahead = cells + band_offset(&job->band, smaller(row + 6, job->band.end - 1)) + column;
    for (int line = 0; line < 3; line++) __builtin_prefetch(ahead + 16 * line, 1, 0);
    SparsePanel product;
    multiply_sparse_row(job, row, scratch, &product);
    float *line = cells + band_offset(&job->band, row) + column;
    if (row + 1 - column >= SPARSE_WIDTH) {
      UNROLL for (int v = 0; v < SPARSE_VECTORS; v++) ((f32v *)line)[v] += product.vectors[v];
    } else {
      for (size_t c = 0; c <= row - column; c++) line[c] += product.values[c];
    }
  }
}

static void sparse_mirror_task(const void *data, size_t index, void *scratch) {
  const SparseProducts *job = data;
  size_t base = (chunks_of(job->band.end, SPARSE_WIDTH) - 1 - index) * SPARSE_WIDTH;
  size_t first = larger(base, job->band.start), last = smaller(base + SPARSE_WIDTH, job->band.end);
  float *cells = job->band.cells;
  fill_sparse_panel(job, base, scratch);
  for (size_t column = 0; column < last; column += 16) {
    SparsePanel products[16];
    for (size_t c = 0; c < smaller(16, last - column); c++) {
      for (size_t row = first + 2 * c; row < smaller(first + 2 * c + 2, last); row++) {
        __builtin_prefetch(cells + band_offset(&job->band, row) + smaller(column + 15, row), 1, 0);
      }
      multiply_sparse_row(job, column + c, scratch, products + c);
    }
    for (size_t row = larger(first, column); row < last; row++) {
      float *line = cells + band_offset(&job->band, row) + column;
      if (row - column >= 15) {
        UNROLL for (size_t c = 0; c < 16; c++) line[c] += products[c].values[row - base];
      } else {
        for (size_t c = 0; c <= row - column; c++) line[c] += products[c].values[row - base];
      }
    }
  }
}

static void add_sparse_products(Call *call) {
  SparseProducts job;
  size_t entries;
  job.packed = take_packed(call);
  job.values = take_array(call, F32, 4);
  job.starts = take_row_starts(call, job.packed.columns, &entries);
  job.variants = take_indices(call, entries, job.packed.rows);
  job.weights = take_array(call, F32, entries);
  job.share = take_number(call);
  bool mirrored = take_size(call);
  job.band = take_band(call, F32, job.packed.columns);
  REQUIRE(job.band.start < job.band.end);
  if (entries == 0) return;
  size_t panels = chunks_of(job.band.end, SPARSE_WIDTH);
  if (mirrored) panels -= job.band.start / SPARSE_WIDTH;
  run_tasks(call, mirrored ? sparse_mirror_task : sparse_rows_task, &job, panels,
            job.packed.rows * sizeof(SparsePanel));
}
