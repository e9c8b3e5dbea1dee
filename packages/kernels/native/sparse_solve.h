// Forward substitution with a sparse triangular factor, for every centred row of a packed matrix.
// The first `solved` unknowns are squared and summed; the others are handed back unscaled.

typedef double Quad64 __attribute__((vector_size(32), aligned(8), may_alias));

typedef struct {
  Packed packed;
  const double *centres, *weights, *inverse_diagonal;
  const uint32_t *order, *starts, *earlier;
  size_t size, solved;
  double *squares, *remainder;
  double values[256][4], called[256][4];
} SparseSolve;

static void sparse_solve_task(const void *data, size_t strip, void *scratch) {
  const SparseSolve *job = data;
  size_t first = strip * STRIP_ROWS, rows = smaller(STRIP_ROWS, job->packed.rows - first);
  Quad64(*unknowns)[4] = scratch;
  Word *words = (Word *)(unknowns + job->solved);
  read_strip(&job->packed, strip, 0, job->packed.columns, words);
  for (size_t half = 0; half < rows; half += 16) {
    size_t count = smaller(16, rows - half);
    Quad64 centres[4] = {{0}}, squares[4] = {{0}};
    memcpy(centres, job->centres + first + half, count * sizeof(double));
    for (size_t i = 0; i < job->size; i++) {
      uint64_t word = words[job->order[i]] >> (2 * half);
      Quad64 x[4];
      UNROLL for (int q = 0; q < 4; q++) {
        size_t byte = word >> (8 * q) & 255;
        x[q] = *(const Quad64 *)job->values[byte] - centres[q] * *(const Quad64 *)job->called[byte];
      }
      for (size_t e = job->starts[i]; e < job->starts[i + 1]; e++) {
        UNROLL for (int q = 0; q < 4; q++) x[q] -= job->weights[e] * unknowns[job->earlier[e]][q];
      }
      if (i < job->solved) {
        UNROLL for (int q = 0; q < 4; q++) {
          unknowns[i][q] = x[q] * job->inverse_diagonal[i];
          squares[q] += unknowns[i][q] * unknowns[i][q];
        }
      } else {
        Quad64 copy[4] = {x[0], x[1], x[2], x[3]};
        memcpy(job->remainder + (i - job->solved) * job->packed.rows + first + half, copy,
               count * sizeof(double));
      }
    }
    memcpy(job->squares + first + half, squares, count * sizeof(double));
  }
}

static void solve_centred_rows(Call *call) {
  SparseSolve job;
  size_t entries;
  job.packed = take_packed(call);
  job.centres = take_array(call, F64, job.packed.rows);
  job.size = take_size(call);
  job.solved = take_size(call);
  REQUIRE(job.solved <= job.size);
  job.order = take_indices(call, job.size, job.packed.columns);
  job.starts = take_row_starts(call, job.size, &entries);
  job.earlier = take_indices(call, entries, job.solved);
  job.weights = take_array(call, F64, entries);
  job.inverse_diagonal = take_array(call, F64, job.solved);
  job.squares = take_array(call, F64, job.packed.rows);
  job.remainder = take_array(call, F64, (job.size - job.solved) * job.packed.rows);
  REQUIRE(true);
  for (size_t i = 0; i < job.solved; i++) {
    for (size_t e = job.starts[i]; e < job.starts[i + 1]; e++) REQUIRE(job.earlier[e] < i);
  }
  for (unsigned byte = 0; byte < 256; byte++) {
    for (int c = 0; c < 4; c++) {
      unsigned code = byte >> 2 * c & 3;
      job.called[byte][c] = code != MISSING;
      job.values[byte][c] = code == MISSING ? 0 : code;
    }
  }
  run_tasks(call, sparse_solve_task, &job, chunks_of(job.packed.rows, STRIP_ROWS),
            job.solved * 4 * sizeof(Quad64) + 4 * job.packed.stride * sizeof(Word));
}
