// For every pair of columns, the sum over rows of score[code][code], with scores of -1, 0 or 1.
//
// A step covers two rows. A byte shuffle looks up a vector of columns against two other columns at
// once, whose answers (scores + 1, summed: 0 to 4) lie in the two nibbles of each byte. Three steps
// fit in a nibble; the nibbles are told apart only once per stage, before a byte can overflow.

#define SCORE_VECTORS 4
#define SCORE_WIDTH (SCORE_VECTORS * VECTOR_BYTES)
#define STAGE_STEPS 63
#define SCORE_CHUNK_PAIRS 128
#define MAX_SCORE_ROWS 32000

typedef struct {
  Packed packed;
  Band band;
  size_t steps, first_pair, pairs;
  int32_t bias;
  // For each stage and pair of the band's columns: the table to use at each step.
  uint8_t (*choices)[STAGE_STEPS + 1];
  const uint8_t *zero_row;
  uint8_t tables[256][16];
  uint32_t spread[256];
} PairScores;

// Each vector's even and odd bytes as 16-bit sums: `all` also holds 256 times `odd`.
typedef struct {
  u16v all[SCORE_VECTORS], odd[SCORE_VECTORS];
} WideSums;

INLINE const uint8_t *row_or_zeros(const PairScores *job, size_t row) {
  return row < job->packed.rows ? row_of(&job->packed, row) : job->zero_row;
}

static void choose_tables_task(const void *data, size_t stage, void *scratch) {
  (void)scratch;
  const PairScores *job = data;
  const uint8_t *rows[2 * STAGE_STEPS];
  for (size_t r = 0; r < 2 * STAGE_STEPS; r++) {
    rows[r] = row_or_zeros(job, 2 * STAGE_STEPS * stage + r) + job->first_pair / 2;
  }
  uint8_t(*choices)[STAGE_STEPS + 1] = job->choices + stage * job->pairs;
  for (size_t byte = 0; byte < job->pairs / 2; byte++) {
    for (size_t step = 0; step < STAGE_STEPS; step++) {
      unsigned a = rows[2 * step][byte], b = rows[2 * step + 1][byte];
      choices[2 * byte][step] = (a & 15) | b << 4;
      choices[2 * byte + 1][step] = a >> 4 | (b & 0xf0);
    }
  }
}

INLINE void score_stage(const PairScores *job, const uint8_t *choices, const u8v *indices,
                        size_t steps, WideSums *sums) {
  u8v plain[SCORE_VECTORS] = {{0}}, shifted[SCORE_VECTORS] = {{0}};
  for (size_t step = 0; step < steps; step += 3, indices += 3 * SCORE_VECTORS) {
    u8v first = load_byte_table(job->tables[choices[step]]);
    u8v second = load_byte_table(job->tables[choices[step + 1]]);
    u8v third = load_byte_table(job->tables[choices[step + 2]]);
    UNROLL for (int v = 0; v < SCORE_VECTORS; v++) {
      u8v nibbles = look_up_bytes(first, indices[v]) +
                    look_up_bytes(second, indices[SCORE_VECTORS + v]) +
                    look_up_bytes(third, indices[2 * SCORE_VECTORS + v]);
      plain[v] += nibbles;
      shifted[v] += (u8v)((u16v)nibbles >> 4);
    }
  }
  UNROLL for (int v = 0; v < SCORE_VECTORS; v++) {
    // Modulo 256, plain = low + 16 high; shifted = high, + 16 times the next low in even bytes.
    u8v high = shifted[v] - (u8v)((u16v)plain[v] >> 4 & 0x00f0);
    u8v low = plain[v] - (u8v)((u16v)high << 4 & 0xf0f0);
    sums[0].all[v] += (u16v)low;
    sums[0].odd[v] += (u16v)low >> 8;
    sums[1].all[v] += (u16v)high;
    sums[1].odd[v] += (u16v)high >> 8;
  }
}

static void add_wide_sums(const PairScores *job, size_t row, size_t column, const WideSums *sums) {
  if (row < job->band.start || row >= job->band.end || row < column) return;
  const uint16_t *all = (const uint16_t *)sums->all, *odd = (const uint16_t *)sums->odd;
  int32_t totals[SCORE_WIDTH];
  for (size_t c = 0; c < SCORE_WIDTH / 2; c++) {
    totals[2 * c] = (uint16_t)(all[c] - (odd[c] << 8)) - job->bias;
    totals[2 * c + 1] = odd[c] - job->bias;
  }
  int32_t *line = (int32_t *)job->band.cells + band_offset(&job->band, row) + column;
  size_t width = smaller(SCORE_WIDTH, row + 1 - column);
  for (size_t c = 0; c < width; c++) line[c] += totals[c];
}

static void pair_scores_task(const void *data, size_t panel, void *scratch) {
  const PairScores *job = data;
  size_t column = panel * SCORE_WIDTH;
  WideSums *sums = scratch;
  HalfWord *indices = (HalfWord *)(sums + 2 * SCORE_CHUNK_PAIRS);
  for (size_t step = 0; step < job->steps; step++) {
    const uint8_t *a = row_or_zeros(job, 2 * step) + column / 4;
    const uint8_t *b = row_or_zeros(job, 2 * step + 1) + column / 4;
    for (size_t byte = 0; byte < SCORE_WIDTH / 4; byte++) {
      indices[step * (SCORE_WIDTH / 4) + byte] = job->spread[a[byte]] | job->spread[b[byte]] << 2;
    }
  }
  size_t first = larger(column / 2, job->first_pair) - job->first_pair;
  for (; first < job->pairs; first += SCORE_CHUNK_PAIRS) {
    size_t count = smaller(SCORE_CHUNK_PAIRS, job->pairs - first);
    memset(sums, 0, 2 * count * sizeof *sums);
    for (size_t step = 0; step < job->steps; step += STAGE_STEPS) {
      for (size_t pair = 0; pair < count; pair++) {
        size_t at = step / STAGE_STEPS * job->pairs + first + pair;
        if (step + STAGE_STEPS < job->steps) __builtin_prefetch(job->choices[at + job->pairs]);
        score_stage(job, job->choices[at], (const u8v *)indices + step * SCORE_VECTORS,
                    smaller(STAGE_STEPS, job->steps - step), sums + 2 * pair);
      }
    }
    for (size_t r = 0; r < 2 * count; r++) {
      add_wide_sums(job, 2 * (job->first_pair + first) + r, column, sums + r);
    }
  }
}

static void add_pair_scores(Call *call) {
  PairScores job;
  job.packed = take_packed(call);
  const int32_t *scores = take_array(call, I32, 16);
  job.band = take_band(call, I32, job.packed.columns);
  REQUIRE(job.band.start < job.band.end && job.packed.rows <= MAX_SCORE_ROWS);
  for (int i = 0; i < 16; i++) REQUIRE(scores[i] >= -1 && scores[i] <= 1);
  for (int byte = 0; byte < 256; byte++) {
    job.spread[byte] = 0;
    for (int c = 0; c < 4; c++) job.spread[byte] |= (uint32_t)(byte >> 2 * c & 3) << 8 * c;
    for (int index = 0; index < 16; index++) {
      int low = scores[4 * (byte & 3) + index % 4] + scores[4 * (byte >> 4 & 3) + index / 4];
      int high = scores[4 * (byte >> 2 & 3) + index % 4] + scores[4 * (byte >> 6) + index / 4];
      job.tables[byte][index] = (low + 2) | (high + 2) << 4;
    }
  }
  job.steps = chunks_of(job.packed.rows, 6) * 3;
  job.bias = (int32_t)(2 * job.steps) + (int32_t)(2 * job.steps - job.packed.rows) * scores[0];
  job.first_pair = job.band.start / 4 * 2;
  job.pairs = chunks_of(job.band.end, 4) * 2 - job.first_pair;
  size_t stages = chunks_of(job.steps, STAGE_STEPS);
  uint8_t *shared = shared_scratch(call, job.packed.stride + stages * job.pairs * 64);
  REQUIRE(shared);
  job.zero_row = memset(shared, 0, job.packed.stride);
  job.choices = (void *)(shared + job.packed.stride);
  run_tasks(call, choose_tables_task, &job, stages, 0);
  run_tasks(call, pair_scores_task, &job, chunks_of(job.band.end, SCORE_WIDTH),
            2 * SCORE_CHUNK_PAIRS * sizeof(WideSums) + job.steps * SCORE_WIDTH);
}
