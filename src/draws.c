#include "draws.h"

#include "factor.h"

/* Principal axes put most of the variance on the best Sobol coordinates. */
enum { AXES = 8 };

static struct packed_factor pack(const struct factor *a) {
  const int tiles = tiled(a->n) / TILE;
  int *const width = SCRATCH(int, tiles);
  size_t size = 0;
  for (int t = 0; t < tiles; t++) {
    const int reach = a->axes + (t + 1) * TILE;
    width[t] = reach < a->rank ? reach : a->rank;
    size += at(0, width[t], TILE);
  }
  const struct packed_factor out = {tiles, width, SCRATCH(float, size)};
  float *entry = out.entry;
  for (int t = 0; t < tiles; t++) {
    for (int c = 0; c < width[t]; c++) {
      for (int i = t * TILE; i < (t + 1) * TILE; i++) {
        const double value = i < a->n ? a->entry[at(i, c, a->n)] : 0;
        *entry++ = fabs(value) > 1e-15 ? (float)value : 0; /* no subnormals */
      }
    }
  }
  return out;
}

struct draws draws_new(const struct faces *f, const struct request *request) {
  const struct factor a = factor_new(f->rows, f->corr, AXES, request->simd);
  const int padded = tiled(f->count);
  const struct draws d = {.simd = request->simd,
                          .faces = padded,
                          .line = SCRATCH(int, padded),
                          .side = SCRATCH(float, padded),
                          .margin = SCRATCH(float, padded),
                          .factor = pack(&a),
                          .points = points_new(a.rank, request->key),
                          .cost = a.rank * (30 + 0.25 * a.n)};
  int *const line_of = SCRATCH(int, a.n);
  for (int i = 0; i < a.n; i++) {
    line_of[a.row[i]] = i;
  }
  for (int i = 0; i < padded; i++) {
    d.margin[i] = 1e4f;
  }
  for (int i = 0; i < f->count; i++) {
    d.line[i] = line_of[f->row[i]];
    d.side[i] = (float)f->side[i];
    d.margin[i] = (float)fmin(f->margin[i], 1e4);
  }
  return d;
}

struct draws_space draws_space_new(const struct draws *d) {
  const int dims = d->points.dims;
  return (struct draws_space){
      SCRATCH(uint32_t, dims), SCRATCH(uint32_t, at(0, dims, LANES)),
      SCRATCH(float, at(0, dims, LANES)),
      SCRATCH(float, at(0, d->factor.tiles, TILE * LANES)),
      SCRATCH(float, at(0, d->faces, LANES))};
}

void draws_block(const struct draws *d, int replicate, int block, int follows,
                 const struct draws_space *space) {
  points_seek(&d->points, block, follows, space->state);
  d->simd->words(&d->points, replicate, space->state, space->words);
  d->simd->normals(d->points.dims, space->words, space->xi);
  d->simd->correlate(&d->factor, space->xi, space->z);
  d->simd->excess(d->faces, d->line, d->side, d->margin, space->z,
                  space->excess);
}
