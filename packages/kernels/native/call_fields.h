// Tab-separated fields that start with a VCF call such as 0/1, read into 2-bit codes.

enum { FIELDS_OK, TOO_FEW, TOO_MANY, MALFORMED, UNKNOWN_ALLELE, POLYPLOID };
// What is known of each row, and what is found in it.
enum { ROW_START, ROW_END, ROW_ALLELE, ROW_ALLELES, ROW_INPUTS };
enum { ROW_FAULT, ROW_FIELD, ROW_HALF_CALLS, ROW_HAPLOID, ROW_OUTPUTS };

typedef struct {
  Packed packed;
  const uint8_t *text;
  const uint32_t *rows;
  bool haploid_missing;
  uint32_t *findings;
} CallFields;

// Reads one field and leaves `*cursor` at its tab or at `end`. Returns a fault or FIELDS_OK.
static uint32_t read_call(const CallFields *job, const uint8_t **cursor, const uint8_t *end,
                          const uint32_t *row, uint32_t *findings, unsigned *code) {
  const uint8_t *at = *cursor;
  unsigned copies = 0, unknown = 0, matches = 0;
  if (at < end && (*at == '/' || *at == '|')) at++;  // VCF 4.4 may phase the first allele.
  for (;; at++) {
    if (at < end && *at == '.') {
      unknown++;
      at++;
    } else {
      const uint8_t *digits = at;
      uint64_t allele = 0;
      for (; at < end && *at >= '0' && *at <= '9'; at++) {
        allele = smaller(10 * allele + (*at - '0'), UINT32_MAX);
      }
      if (at == digits) return MALFORMED;
      if (allele >= row[ROW_ALLELES]) return UNKNOWN_ALLELE;
      matches += allele == row[ROW_ALLELE];
    }
    copies++;
    if (at == end || (*at != '/' && *at != '|')) break;
  }
  if (at < end && *at == ':') {
    at = memchr(at, '\t', end - at);
    if (!at) at = end;
  }
  if (at < end && *at != '\t') return MALFORMED;
  *cursor = at;
  if (unknown == copies) {
    *code = MISSING;
  } else if (copies > 2) {
    return POLYPLOID;
  } else if (unknown > 0) {
    findings[ROW_HALF_CALLS]++;
    *code = MISSING;
  } else if (copies == 1) {
    findings[ROW_HAPLOID]++;
    *code = job->haploid_missing ? MISSING : 2 * matches;
  } else {
    *code = matches;
  }
  return FIELDS_OK;
}

// Two fields of the form [01][/|][01]<tab>.
INLINE bool are_plain_calls(uint64_t text) {
  uint64_t shape = text & 0xfffefffefffefffe;
  return shape == 0x09302f3009302f30 || shape == 0x09307c3009307c30;
}

static void call_fields_task(const void *data, size_t index, void *scratch) {
  (void)scratch;
  const CallFields *job = data;
  size_t columns = job->packed.columns;
  for (size_t r = index * 16; r < smaller(index * 16 + 16, job->packed.rows); r++) {
    const uint32_t *row = job->rows + ROW_INPUTS * r;
    uint32_t *findings = memset(job->findings + ROW_OUTPUTS * r, 0, ROW_OUTPUTS * sizeof(uint32_t));
    uint8_t *codes = memset(row_of(&job->packed, r), 0, job->packed.stride);
    const uint8_t *at = job->text + row[ROW_START], *end = job->text + row[ROW_END];
    bool first_alternate = row[ROW_ALLELE] == 1 && row[ROW_ALLELES] > 1;
    for (size_t column = 0; column < columns;) {
      if (first_alternate && column % 4 == 0 && column + 4 < columns && end - at >= 16) {
        uint64_t a = ((const Word *)at)[0], b = ((const Word *)at)[1];
        if (are_plain_calls(a) && are_plain_calls(b)) {
          uint64_t ones = (a & 0x0001000100010001) | (b & 0x0001000100010001) << 4;
          ones += ones >> 16;
          codes[column / 4] = (ones & 0x33) | (ones >> 30 & 0xcc);
          at += 16;
          column += 4;
          continue;
        }
      }
      unsigned code = 0;
      uint32_t fault = read_call(job, &at, end, row, findings, &code);
      if (!fault && (at == end) != (column + 1 == columns)) fault = at == end ? TOO_FEW : TOO_MANY;
      if (fault) {
        findings[ROW_FAULT] = fault;
        findings[ROW_FIELD] = column;
        break;
      }
      codes[column / 4] |= code << (column % 4 * 2);
      if (++column < columns) at++;
    }
  }
}

static void read_call_fields(Call *call) {
  CallFields job;
  job.packed = take_packed(call);
  Argument text = take(call, U8);
  job.text = text.data;
  job.rows = take_array(call, U32, ROW_INPUTS * job.packed.rows);
  job.haploid_missing = take_size(call);
  job.findings = take_array(call, U32, ROW_OUTPUTS * job.packed.rows);
  REQUIRE(job.packed.columns > 0 && (text.length > 0 || job.packed.rows == 0));
  for (size_t r = 0; r < job.packed.rows; r++) {
    const uint32_t *row = job.rows + ROW_INPUTS * r;
    REQUIRE(row[ROW_START] <= row[ROW_END] && row[ROW_END] <= text.length);
  }
  run_tasks(call, call_fields_task, &job, chunks_of(job.packed.rows, 16), 0);
}
