# Branch and bound (Land and Doig, 1960). A *node* is the problem with some choices made:
# bounds on its whole variables, or scenarios that may fail. Each *dive* takes the open
# node of the least bound, and searches depth first from there.

#' A tree
#'
#' @param ... the fields that its visitor keeps.
#' @noRd
new_tree <- function(...) {
  new_record(
    open = list(), # nodes from `new_node()`
    diving = NULL, # the node in hand
    cutoff = Inf, # the bound from which a node has nothing to offer
    ...
  )
}

#' A node
#'
#' @param bound numeric(1), a cost below which it has no point.
#' @param ... its choices, and whatever else its visitor needs.
#' @noRd
new_node <- function(bound, ...) list(bound = bound, ...)

#' Visit a node and all that it leads to
#'
#' @param tree environment from `new_tree()`.
#' @param root list from `new_node()`.
#' @param visit function of the tree and a node. It may add open nodes and lower the
#'   cutoff, and returns a node to go on with, or `NULL`.
#' @param dives,depth numeric(1): the most dives, and the nodes after which one ends at
#'   the next leaf.
#' @param nodes numeric(1), the most in all.
#' @return Whether no node is left open.
#' @noRd
explore <- function(tree, root, visit, dives, depth = 1, nodes = dives * depth) {
  tree$open <- list(root)
  while (min(dives, nodes, length(tree$open)) > 0) {
    dives <- dives - 1
    place <- which.min(gather(tree$open, "bound"))
    last <- max(nodes - depth, 0)
    while (nodes > last && length(tree$open) > 0) {
      tree$diving <- tree$open[[place]]
      tree$open[[place]] <- NULL
      while (!is.null(tree$diving) && nodes > 0) {
        tree$diving <- visit(tree, tree$diving)
        nodes <- nodes - 1
      }
      tree$open <- tree$open[gather(tree$open, "bound") < tree$cutoff]
      place <- length(tree$open)
    }
  }
  length(tree$open) == 0 && is.null(tree$diving)
}
