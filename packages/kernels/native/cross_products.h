// The lower triangle of Z'Z, where Z gives each row's four codes a value. Uses lookup.h.

typedef struct {
  Packed packed;
  const float *values;
  Band band;
  size_t panels, strip_length;
  Word *strips;
} CrossProducts;

static void store_strip_task(const void *data, size_t strip, void *scratch) {
  (void)scratch;
  const CrossProducts *job = data;
  read_strip(&job->packed, strip, 0, job->band.end, job->strips + strip * job->strip_length);
}

static void fill_cross_terms(const CrossProducts *job, size_t strip, size_t column, Tables_f32 *to) {
  for (size_t r = 0; r < STRIP_ROWS; r++) {
    size_t row = strip * STRIP_ROWS + r;
    if (row >= job->packed.rows) {
      memset(to->terms[r], 0, sizeof to->terms[r]);
      continue;
    }
    const float *values = job->values + 4 * row;
    UNROLL for (int v = 0; v < PANEL_VECTORS; v++) {
      i32v codes = unpack_codes(row_of(&job->packed, row), column + v * LANES_32);
      f32v z = {0};
      UNROLL for (int code = 0; code < 4; code++) {
        z += keep_where(codes == code, (f32v){0} + values[code]);
      }
      UNROLL for (int code = 0; code < 4; code++) to->terms[r][code].vectors[v] = values[code] * z;
    }
  }
}

static void cross_products_task(const void *data, size_t panel, void *scratch) {
  const CrossProducts *job = data;
  size_t column = 16 * panel, first = larger(column, job->band.start);
  size_t chunk = chunks_of(job->band.end - first, chunks_of(job->band.end - first, MAX_LOOKUP_ROWS));
  Tables_f32 *tables = scratch;
  Panel_f32 *sums = (Panel_f32 *)(tables + 1);
  double *cells = job->band.cells;
  for (; first < job->band.end; first += chunk) {
    size_t count = smaller(chunk, job->band.end - first);
    memset(sums, 0, count * sizeof *sums);
    for (size_t strip = 0; strip * STRIP_ROWS < job->packed.rows; strip++) {
      fill_cross_terms(job, strip, column, tables);
      add_terms_f32(tables, job->strips + strip * job->strip_length + first, count, sums);
    }
    for (size_t i = 0; i < count; i++) {
      size_t row = first + i, width = smaller(16, row + 1 - column);
      double *ahead = cells + band_offset(&job->band, first + smaller(i + 8, count - 1)) + column;
      for (int line = 0; line < 3; line++) __builtin_prefetch(ahead + 8 * line, 1);
      double *line = cells + band_offset(&job->band, row) + column;
      for (size_t c = 0; c < width; c++) line[c] += sums[i].values[c];
    }
  }
}

static void add_cross_products(Call *call) {
  CrossProducts job;
  job.packed = take_packed(call);
  job.values = take_array(call, F32, 4 * job.packed.rows);
  job.band = take_band(call, F64, job.packed.columns);
  REQUIRE(job.band.start < job.band.end);
  size_t strips = chunks_of(job.packed.rows, STRIP_ROWS);
  job.strip_length = chunks_of(job.band.end, 256) * 256;
  job.strips = shared_scratch(call, strips * job.strip_length * sizeof(Word));
  run_tasks(call, store_strip_task, &job, strips, 0);
  run_tasks(call, cross_products_task, &job, chunks_of(job.band.end, 16),
            sizeof(Tables_f32) + MAX_LOOKUP_ROWS * sizeof(Panel_f32));
}
