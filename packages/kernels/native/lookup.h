// Products of packed codes with dense matrices, by the method of four Russians
// (Arlazarov et al. 1970). A byte holds four codes, so one table of 256 partial sums turns four
// multiply-adds per column into one addition. Included once for each REAL.

#define PANEL_VECTORS (64 / VECTOR_BYTES)
#define PANEL_WIDTH (64 / sizeof(REAL))
#define Panel TYPED(Panel)
#define Tables TYPED(Tables)

// One cache line of output columns.
typedef union {
  REAL_VECTOR vectors[PANEL_VECTORS];
  REAL values[PANEL_WIDTH];
} Panel;

// The padding sends each table's common entries to different cache sets.
#define TABLE_LENGTH (256 + 9)

typedef struct {
  Panel terms[32][4];
  Panel of_byte[8][TABLE_LENGTH];
} Tables;

INLINE void TYPED(fill_table)(Panel (*terms)[4], Panel *table) {
  Panel low[16];
  for (int n = 0; n < 16; n++) {
    UNROLL for (int v = 0; v < PANEL_VECTORS; v++) {
      low[n].vectors[v] = terms[0][n & 3].vectors[v] + terms[1][n >> 2].vectors[v];
    }
  }
  for (int high = 16; high-- > 0;) {
    Panel upper;
    UNROLL for (int v = 0; v < PANEL_VECTORS; v++) {
      upper.vectors[v] = terms[2][high & 3].vectors[v] + terms[3][high >> 2].vectors[v];
    }
    UNROLL for (int n = 0; n < 16; n++) {
      UNROLL for (int v = 0; v < PANEL_VECTORS; v++) {
        table[16 * high + n].vectors[v] = low[n].vectors[v] + upper.vectors[v];
      }
    }
  }
}

// The entry for one byte of a word. One shift and one mask give its offset in bytes.
INLINE const Panel *TYPED(entry_of)(const Tables *tables, uint64_t word, int byte) {
  size_t offset = (byte ? word >> (8 * byte - 6) : word << 6) & (255 << 6);
  return (const Panel *)((const char *)tables->of_byte + offset) + byte * TABLE_LENGTH;
}

// sums[row] += the terms that the 32 codes of words[row] pick.
static void TYPED(add_terms)(Tables *tables, const Word *words, size_t rows, Panel *sums) {
  for (int byte = 0; byte < 8; byte++) TYPED(fill_table)(tables->terms + 4 * byte, tables->of_byte[byte]);
  for (size_t row = 0; row < rows; row++) {
    uint64_t word = words[row];
    REAL_VECTOR total[PANEL_VECTORS] = {{0}};
    UNROLL for (int byte = 0; byte < 8; byte += 2) {
      const Panel *a = TYPED(entry_of)(tables, word, byte);
      const Panel *b = TYPED(entry_of)(tables, word, byte + 1);
      UNROLL for (int v = 0; v < PANEL_VECTORS; v++) {
        REAL_VECTOR pair = a->vectors[v] + b->vectors[v];
        if (byte) total[v] += pair;
        else total[v] = pair;
      }
    }
    UNROLL for (int v = 0; v < PANEL_VECTORS; v++) sums[row].vectors[v] += total[v];
  }
}

INLINE void TYPED(load_panel)(Panel *panel, const REAL *values, size_t count) {
  if (count == PANEL_WIDTH) {
    memcpy(panel, values, sizeof *panel);
    return;
  }
  for (size_t c = 0; c < PANEL_WIDTH; c++) panel->values[c] = c < count ? values[c] : 0;
}

typedef struct {
  Packed packed;
  size_t width, chunk, chunks;
  const REAL *terms;
  double *sums;
} TYPED(ColumnSums);

static void TYPED(sum_columns_task)(const void *data, size_t index, void *scratch) {
  const TYPED(ColumnSums) *job = data;
  size_t first = index % job->chunks * job->chunk;
  size_t count = smaller(job->chunk, job->packed.columns - first);
  size_t offset = index / job->chunks * PANEL_WIDTH;
  size_t width = smaller(PANEL_WIDTH, job->width - offset);
  Tables *tables = scratch;
  Panel *sums = (Panel *)(tables + 1);
  Word *words = (Word *)(sums + job->chunk);
  memset(sums, 0, count * sizeof *sums);
  for (size_t strip = 0; strip * STRIP_ROWS < job->packed.rows; strip++) {
    size_t rows = smaller(STRIP_ROWS, job->packed.rows - strip * STRIP_ROWS);
    for (size_t term = 0; term < 4 * STRIP_ROWS; term++) {
      bool present = term < 4 * rows;
      size_t at = present ? (4 * STRIP_ROWS * strip + term) * job->width + offset : 0;
      TYPED(load_panel)(&tables->terms[term / 4][term % 4], job->terms + at, present ? width : 0);
    }
    read_strip(&job->packed, strip, first, first + count, words);
    TYPED(add_terms)(tables, words, count, sums);
  }
  for (size_t i = 0; i < count; i++) {
    for (size_t c = 0; c < width; c++) {
      job->sums[(first + i) * job->width + offset + c] += sums[i].values[c];
    }
  }
}

static void TYPED(add_column_sums)(Call *call) {
  TYPED(ColumnSums) job;
  job.packed = take_packed(call);
  job.width = take_size(call);
  job.terms = take_array(call, REAL_TYPE, 4 * job.packed.rows * job.width);
  job.sums = take_array(call, F64, job.packed.columns * job.width);
  REQUIRE(job.packed.columns > 0);
  size_t shares = chunks_of(job.packed.columns, MAX_LOOKUP_ROWS * call->threads) * call->threads;
  job.chunk = chunks_of(chunks_of(job.packed.columns, shares), 256) * 256;
  job.chunks = chunks_of(job.packed.columns, job.chunk);
  run_tasks(call, TYPED(sum_columns_task), &job, job.chunks * chunks_of(job.width, PANEL_WIDTH),
            sizeof(Tables) + job.chunk * (sizeof(Panel) + sizeof(Word)));
}

typedef struct {
  Packed packed;
  size_t depth, width, segments, segment;
  const double *centres;
  const REAL *factor;
  double *product;
  // For each panel and segment: a partial product per row, then the factor's column sums.
  Panel *partials;
} TYPED(RowProducts);

static void TYPED(multiply_segment_task)(const void *data, size_t index, void *scratch) {
  const TYPED(RowProducts) *job = data;
  size_t rows = job->packed.rows, offset = index / job->segments * PANEL_WIDTH;
  size_t width = smaller(PANEL_WIDTH, job->width - offset);
  size_t first = index % job->segments * job->segment;
  Tables *tables = scratch;
  Panel *factor = (Panel *)(tables + 1), *sums = job->partials + index * (rows + 1);
  Word *words = (Word *)(factor + 256);
  double totals[PANEL_WIDTH] = {0};
  memset(sums, 0, rows * sizeof *sums);
  for (size_t line = first; line < smaller(first + job->segment, job->depth); line += 256) {
    size_t count = smaller(256, job->depth - line);
    for (size_t i = 0; i < 256; i++) {
      size_t at = i < count ? (line + i) * job->width + offset : 0;
      TYPED(load_panel)(&factor[i], job->factor + at, i < count ? width : 0);
      for (size_t c = 0; c < PANEL_WIDTH; c++) totals[c] += factor[i].values[c];
    }
    for (size_t row = 0; row < rows; row++) {
      const Word *codes = (const Word *)(row_of(&job->packed, row) + line / 4);
      __builtin_prefetch(row_of(&job->packed, smaller(row + 16, rows - 1)) + line / 4);
      UNROLL for (size_t w = 0; w < 8; w++) words[w * (rows + 8) + row] = codes[w];
      // The tables count a missing code as 0; give it the row's centre instead.
      REAL centre = job->centres[row];
      for (size_t w = 0; w < 8; w += 2) {
        uint64_t bits = missing_bits(codes[w]) | missing_bits(codes[w + 1]) << 1;
        for (; bits; bits &= bits - 1) {
          size_t bit = __builtin_ctzll(bits);
          UNROLL for (int v = 0; v < PANEL_VECTORS; v++) {
            sums[row].vectors[v] += centre * factor[32 * (w + bit % 2) + bit / 2].vectors[v];
          }
        }
      }
    }
    for (size_t w = 0; 32 * w < count; w++) {
      for (size_t i = 0; i < 32; i++) {
        UNROLL for (int v = 0; v < PANEL_VECTORS; v++) {
          REAL_VECTOR one = factor[32 * w + i].vectors[v];
          tables->terms[i][0].vectors[v] = tables->terms[i][3].vectors[v] = (REAL_VECTOR){0};
          tables->terms[i][1].vectors[v] = one;
          tables->terms[i][2].vectors[v] = one + one;
        }
      }
      TYPED(add_terms)(tables, words + w * (rows + 8), rows, sums);
    }
  }
  for (size_t c = 0; c < PANEL_WIDTH; c++) sums[rows].values[c] = totals[c];
}

static void TYPED(join_segments_task)(const void *data, size_t index, void *scratch) {
  (void)scratch;
  const TYPED(RowProducts) *job = data;
  size_t rows = job->packed.rows;
  for (size_t offset = 0; offset < job->width; offset += PANEL_WIDTH) {
    const Panel *partials = job->partials + offset / PANEL_WIDTH * job->segments * (rows + 1);
    for (size_t row = index * 256; row < smaller(index * 256 + 256, rows); row++) {
      double sums[PANEL_WIDTH] = {0};
      for (size_t s = 0; s < job->segments; s++) {
        const Panel *part = partials + s * (rows + 1);
        for (size_t c = 0; c < PANEL_WIDTH; c++) {
          sums[c] += part[row].values[c] - job->centres[row] * part[rows].values[c];
        }
      }
      memcpy(job->product + row * job->width + offset, sums,
             smaller(PANEL_WIDTH, job->width - offset) * sizeof *sums);
    }
  }
}

static void TYPED(multiply_centred_rows)(Call *call) {
  TYPED(RowProducts) job;
  job.packed = take_packed(call);
  job.centres = take_array(call, F64, job.packed.rows);
  job.depth = take_size(call);
  job.width = take_size(call);
  job.factor = take_array(call, REAL_TYPE, job.depth * job.width);
  job.product = take_array(call, F64, job.packed.rows * job.width);
  REQUIRE(job.depth > 0 && job.depth <= job.packed.columns && job.width > 0);
  // Segments depend on the shape alone, so that the thread count cannot change the rounding.
  size_t panels = chunks_of(job.width, PANEL_WIDTH), rows = job.packed.rows;
  job.segment = chunks_of(chunks_of(job.depth, chunks_of(16, panels)), 256) * 256;
  job.segments = chunks_of(job.depth, job.segment);
  job.partials = shared_scratch(call, panels * job.segments * (rows + 1) * sizeof(Panel));
  run_tasks(call, TYPED(multiply_segment_task), &job, panels * job.segments,
            sizeof(Tables) + 256 * sizeof(Panel) + 8 * (rows + 8) * sizeof(Word));
  run_tasks(call, TYPED(join_segments_task), &job, chunks_of(rows, 256), 0);
}

#undef Panel
#undef Tables
#undef PANEL_WIDTH
