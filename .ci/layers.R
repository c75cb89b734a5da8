# The rules on R/ that docs/contributing.md states. Each finding is one line of text.

layers <- c(
  "util", "input", "calls", "estimator", "surrogate", "draws", "measure", "audit",
  "model", "search", "plan", "engine", "driver", "output"
)

#' Each file's place among the layers; the exported verbs come last
#' @param files character.
layer_of <- function(files) {
  verb <- grepl("^(chance_[a-z]+|mvn_prob|chanceopt-package)[.]R$", basename(files))
  ifelse(verb, length(layers) + 1, match(sub("-.*", "", basename(files)), layers))
}

#' Which file uses a name that which other defines
#' @param files character.
#' @return A logical matrix, with a line for each user.
file_uses <- function(files) {
  defined <- lapply(files, function(file) {
    home <- new.env()
    for (statement in parse(file)) {
      if (is.call(statement) && identical(statement[[1]], quote(`<-`))) {
        # As a function's body, so that constants and functions are read alike.
        home[[as.character(statement[[2]])]] <- as.function(list(statement[[3]]))
      }
    }
    as.list(home, all.names = TRUE)
  })
  uses <- vapply(defined, function(own) {
    used <- unlist(lapply(own, codetools::findGlobals))
    vapply(defined, function(other) any(names(other) %in% used), TRUE)
  }, logical(length(files)))
  t(uses) & !diag(length(files))
}

#' What breaks the layers in a directory of R files
#' @param directory character(1).
layer_findings <- function(directory) {
  files <- list.files(directory, full.names = TRUE)
  labels <- basename(files)
  layer <- layer_of(files)
  uses <- reach <- file_uses(files)
  for (k in seq_along(files)) reach <- reach | outer(reach[, k], reach[k, ], `&`)
  up <- which(uses & outer(layer, layer, `<`), arr.ind = TRUE)
  has <- function(pattern) {
    vapply(files, function(f) any(grepl(pattern, sub("#.*", "", readLines(f)))), TRUE)
  }
  peeks <- has("\\bmodels?(\\[\\[[^]]*\\]\\])?\\$")
  measures <- layers[layer] %in% c("draws", "measure")
  above_models <- layer > match("model", layers)
  lines <- unlist(lapply(files, readLines))
  names <- sub(" .*", "", grep("^[[:alnum:]_.]+ <- ", lines, value = TRUE))
  c(
    sprintf("%s is defined twice", names[duplicated(names)]),
    sprintf("%s is in no layer", labels[is.na(layer)]),
    sprintf("%s calls up to %s", labels[up[, 1]], labels[up[, 2]]),
    sprintf("%s is in a cycle", labels[diag(reach)]),
    sprintf("%s looks inside a model", labels[which(peeks & above_models)]),
    sprintf("%s looks inside a surface", labels[has("\\$surface\\b") & measures])
  )
}
