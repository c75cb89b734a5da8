#include <R_ext/Rdynload.h>
#include <R_ext/Visibility.h>

#include "glue.h"
#include "threads.h"

/* The cast through void (*)(void) is the one that compilers take as meant. */
#define ENTRY(name, count)                                                     \
  { #name, (DL_FUNC)(void (*)(void))call_##name, count }

static const R_CallMethodDef ENTRIES[] = {
    ENTRY(covariance, 1), ENTRY(differences, 5), ENTRY(estimate, 4),
    ENTRY(hazard, 1),     ENTRY(index, 1),       ENTRY(kriging, 4),
    ENTRY(loads, 1),      ENTRY(multipliers, 3), ENTRY(mvn, 3),
    ENTRY(lines, 1),      ENTRY(keys, 1),        ENTRY(parse, 2),
    ENTRY(digest, 1),     ENTRY(forked, 0),      ENTRY(normals, 3),
    ENTRY(penalty, 3),    ENTRY(power, 2),       ENTRY(deviation, 3),
    ENTRY(design, 2),     ENTRY(select, 4),      ENTRY(screen, 2),
    ENTRY(surfaces, 4),   ENTRY(product, 2),     ENTRY(root, 1),
    ENTRY(place, 2),      ENTRY(density, 2),     ENTRY(expect, 3),
    ENTRY(window, 4),     ENTRY(floor, 3),       ENTRY(largest, 2),
    ENTRY(sparse, 2),     ENTRY(worst, 3),       ENTRY(depths, 4),
    {NULL, NULL, 0}};

attribute_visible void R_init_chanceopt(DllInfo *dll);

void R_init_chanceopt(DllInfo *dll) {
  R_registerRoutines(dll, NULL, ENTRIES, NULL, NULL);
  R_useDynamicSymbols(dll, FALSE);
  R_forceSymbols(dll, TRUE);
  threads_init();
}
