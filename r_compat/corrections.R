# Run the R packages once more, with the cause of each known difference removed.
#
# Copies of the packages' functions run in an environment in which a few of the functions that they
# call are replaced. The packages themselves stay as they are. A replacement that finds its cause at
# work calls note() with the name of the difference.

# Return the value of the bridge's function `name`, the notes, and the ridge penalty if it was
# cross-validated. `hints` come from differences.py.
corrected <- function(name, hints, ...) {
  level <- compiler::enableJIT(0) # compiling the copies would take longer than running them
  on.exit(compiler::enableJIT(level))
  notes <- character()
  note <- function(cause) notes <<- union(notes, cause)
  found <- new.env()
  replacements <- c(
    path_replacements(hints, note), draw_replacements(hints, note, found),
    cluster_replacements(hints, note), ar1_replacements(hints, note)
  )
  replacements$`::` <- function(package, name) {
    full <- c(as.character(substitute(package)), as.character(substitute(name)))
    found <- replacements[[paste(full, collapse = "::")]]
    if (is.null(found)) getExportedValue(full[1], full[2]) else found
  }
  replacements$getExportedValue <- function(package, name) {
    copies(asNamespace(package), replacements)[[name]]
  }
  value <- copies(environment(corrected), replacements)[[name]](...)
  list(value = value, notes = notes, penalty = found$penalty)
}

copies <- function(home, replacements) {
  scope <- new.env(parent = home)
  for (name in ls(home)) {
    f <- home[[name]]
    if (typeof(f) == "closure") scope[[name]] <- eval(call("function", formals(f), body(f)), scope)
  }
  list2env(replacements, scope)
}

# Paths

path_replacements <- function(hints, note) list(
  "tlars::tlars_model" = function(...) watched_tlars(tlars::tlars_model(...), note),
  "tlars::tlars" = function(model, T_stop, early_stop, ...) model$go(T_stop, early_stop),
  "methods::is" = function(...) TRUE,
  "ctlars::ctlars" = list(new = function(x, ..., standardize = TRUE) {
    if (hints$real_columns) { # real dummies are scaled but not centred
      x <- sweep(x, 2, sqrt(colSums(Mod(x)^2)), "/")
      standardize <- FALSE
    }
    watched_ctlars(ctlars::ctlars$new(x, ..., standardize = standardize), note)
  })
)

# Return a function that advances a model of R's and the plain path together. The first time that
# they part, it notes the cause; from then on the plain path goes alone. `theirs(T_stop, early_stop)`
# advances R's model and returns its knots as a list.
watch <- function(path, theirs, ours, note) {
  together <- TRUE
  function(T_stop, early_stop = TRUE) {
    advance(path, if (early_stop) T_stop else Inf)
    if (together) {
      r <- theirs(T_stop, early_stop)
      plain <- ours()
      shared <- seq_len(min(length(r), length(plain)))
      gaps <- vapply(shared, function(k) max(Mod(r[[k]] - plain[[k]])), numeric(1))
      agreeing <- sum(cumprod(!is.na(gaps) & gaps <= 1e-8 * max(Mod(unlist(plain)))))
      together <<- agreeing == max(length(r), length(plain))
      if (!together) note(why_they_part(path, agreeing, agreeing == length(shared)))
    }
    together
  }
}

# Name the cause for R's path to leave the plain one in this step, or only to stop elsewhere.
why_they_part <- function(path, step, only_the_stop) {
  actions <- signed_actions(path)
  events <- utils::head(path$events, step)
  events <- events[nzchar(events)]
  at_the_end <- has_ended(path) && step >= length(path$actions)
  miscount <- if (is.complex(path$X)) {
    if (isTRUE(actions[1] >= path$first_dummy)) "first dummy counted twice"
  } else if (any(actions < 0)) {
    "lasso dummy count"
  }
  ending <- if (is.complex(path$X)) {
    "end of a complex path"
  } else if (fits_exactly(path)) {
    "exact fit"
  } else if (any(path$open)) {
    "dependent column"
  }
  goes_on <- at_the_end && step > length(path$actions)
  c(
    if (only_the_stop && !goes_on) miscount, if (at_the_end) ending, rev(events), "unexplained"
  )[1]
}

# The knots, with no active coefficient so small that the packages would take it for zero.
visible_knots <- function(path, scales, note) {
  Map(function(beta, support) {
    beta <- beta / scales
    hidden <- support[Mod(beta[support]) < 1e-13 * max(Mod(beta))]
    if (length(hidden) && !is.complex(beta)) note("exact fit")
    replace(beta, hidden, max(1e-13 * Mod(beta), 2 * .Machine$double.eps))
  }, path$knots, path$supports)
}

watched_tlars <- function(model, note) {
  n <- length(model$y)
  norms <- c(model$get_norm_X())
  most <- min(length(norms), n - model$intercept)
  path <- new_path(model$X, c(model$y), model$num_dummies, model$type == "lasso", most)
  knots <- function() visible_knots(path, norms, note)
  df <- function() cumsum(c(model$intercept, vapply(path$actions, function(a) sum(sign(a)), 0)))
  theirs <- function(T_stop, early_stop) {
    try(model$execute_lars_step(T_stop, early_stop), silent = TRUE)
    model$get_beta_path()
  }
  go <- watch(path, theirs, function() lapply(path$knots, `/`, norms), note)
  list(
    go = function(...) {
      if (!go(...)) return()
      if (length(model$get_df()) != length(path$rss)) note("df per action")
      miscounted <- model$get_num_active_dummies() != count_dummies(path)
      if (miscounted && any(signed_actions(path) < 0)) note("lasso dummy count")
    },
    get_beta_path = knots,
    get_beta = function() rev(knots())[[1]],
    get_actions = function() signed_actions(path),
    get_RSS = function() path$rss,
    get_R2 = function() if (path$rss[1] > 0) 1 - path$rss / path$rss[1] else 0,
    get_df = df,
    get_Cp = function() {
      spare <- n - rev(df())[1]
      if (spare > 0 && fits_exactly(path)) note("exact fit")
      if (spare <= 0 || fits_exactly(path)) return(NA * df())
      path$rss / rev(path$rss)[1] * spare - n + 2 * df()
    },
    get_lambda = function() path$lambda,
    get_entry = function() {
      later <- path$actions[-1]
      steps <- rep(seq_along(later), lengths(later))[match(seq_along(norms), unlist(later))]
      ifelse(is.na(steps), 0, steps)
    },
    get_num_active = function() length(staying(path)) - count_dummies(path),
    get_num_active_dummies = function() count_dummies(path),
    get_norm_X = function() norms
  )
}

watched_ctlars <- function(model, note) {
  most <- min(ncol(model$x), nrow(model$x) - model$standardize)
  path <- new_path(unname(model$x), c(model$y), model$get_num_dummies(), FALSE, most)
  knots <- function() visible_knots(path, 1, note)
  calls <- 0
  theirs <- function(T_stop, early_stop) {
    calls <<- calls + 1
    failed <- inherits(try(model$execute_clars_step(T_stop, early_stop), TRUE), "try-error")
    c(as.list(model$get_ssr()), if (failed) NA)
  }
  go <- watch(path, theirs, function() as.list(path$rss), note)
  list(
    standardize = model$standardize,
    execute_clars_step = function(t_stop, early_stop, ...) {
      # The sums of squares cannot tell which of two tied columns entered.
      if (go(t_stop, early_stop) && !identical(c(model$get_active_set()), path$active)) {
        note(why_they_part(path, length(path$actions), FALSE))
      }
      # Even a last step to the right place loses half its digits, or leaves get_beta_hat failing.
      if (has_ended(path)) note("end of a complex path")
    },
    get_beta_history = function() do.call(cbind, knots()[-1]),
    get_beta_hat = function() {
      if (calls > 1) note("complex continuation")
      rev(knots())[[1]]
    },
    get_active_set = function() path$active,
    get_ssr = function() path$rss
  )
}

# Random draws

draw_replacements <- function(hints, note, found) {
  drawn <- 0
  replacements <- list(
    set_default_seed = function(seed) {
      set_default_seed(seed)
      if (!is.null(hints$folds)) stats::runif(4) # from these pyctrex draws its folds
    },
    # Any factor of a covariance gives the same law. Take pyctrex's, if it is one.
    "MASS::mvrnorm" = function(n, mu, Sigma, ...) {
      if (is.null(hints$factors)) return(MASS::mvrnorm(n, mu, Sigma, ...))
      factor <- hints$factors[[drawn %% length(hints$factors) + 1]]
      drawn <<- drawn + 1
      fits <- nrow(factor) == nrow(Sigma) &&
        max(abs(tcrossprod(factor) - Sigma)) <= 1e-10 * max(Sigma)
      if (!fits || nrow(Sigma) == 1) return(MASS::mvrnorm(n, mu, Sigma, ...))
      note("cluster dummies")
      normals <- matrix(stats::rnorm(n * nrow(Sigma)), n)
      tcrossprod(normals[, seq_len(ncol(factor)), drop = FALSE], factor)
    },
    "glmnet::cv.glmnet" = function(x, y, ...) {
      note("cross-validated lambda_2")
      if (is.null(found$penalty)) found$penalty <- one_penalty(x, y / hints$y_factor, hints$folds)
      list(lambda.1se = found$penalty)
    }
  )
  if (hints$real_columns) {
    note("real columns")
    replacements$complex <- function(real, imaginary) real + 0i # which is then never drawn
  }
  replacements
}

# Return glmnet's choice on its own grid, with the given folds and the data scaled once. Told the
# family as an object, glmnet does not scale y.
one_penalty <- function(x, y, folds) {
  grid <- glmnet::glmnet(x, y, alpha = 0, intercept = FALSE)$lambda
  grid <- grid[2] * (grid[3] / grid[2])^(-1:98) # the fit may have ended before the grid does
  unit <- sqrt(mean(y^2))
  spread <- sqrt(colMeans(sweep(x, 2, colMeans(x))^2))
  fit <- glmnet::cv.glmnet(
    sweep(x, 2, spread, "/"), y / unit, family = stats::gaussian(), lambda = grid / unit,
    foldid = folds, alpha = 0, intercept = FALSE, standardize = FALSE, thresh = 1e-14
  )
  fit$lambda.1se * unit
}

# Clusters and neighbours

cluster_replacements <- function(hints, note) list(
  system.file = function(...) "", # no optional package may take the place of stats
  "stats::hclust" = function(d, method) {
    order_matters <- method != "single" || hints$dynamic_cut
    if (order_matters && any(diff(sort(d)) < 1e-13)) note("tied correlations")
    tree <- stats::hclust(d, method)
    tree$upright <- tree
    if (is.unsorted(tree$height)) {
      note("inverted dendrogram")
      tree$upright <- upright(tree)
      tree$height <- sort(tree$height)
    }
    tree
  },
  "stats::cutree" = function(tree, h) {
    clusters <- stats::cutree(tree$upright, h = h + 1e-13)
    if (!identical(clusters, stats::cutree(tree$upright, h = h))) note("lost merge")
    clusters
  },
  "dynamicTreeCut::cutreeDynamicTree" = function(...) {
    clusters <- dynamicTreeCut::cutreeDynamicTree(...)
    if (min(clusters) > 0) note("no column left over")
    clusters - min(clusters)
  },
  "stats::cor" = function(x) {
    r <- stats::cor(x)
    for (rho in seq(0, 1, length.out = hints$num_cutoffs)) {
      short <- abs(r) < rho & abs(r) > rho - 1e-12
      if (any(short)) note("correlation at a cut-off")
      r[short] <- rho
    }
    r
  }
)

# Lift each merge to the highest one below it, and put the merges in order again.
upright <- function(tree) {
  for (i in seq_along(tree$height)) {
    tree$height[i] <- max(tree$height[c(i, pmax(tree$merge[i, ], 0))])
  }
  order <- order(tree$height)
  tree$height <- tree$height[order]
  tree$merge <- tree$merge[order, , drop = FALSE]
  tree$merge[tree$merge > 0] <- match(tree$merge[tree$merge > 0], order)
  tree
}

# The AR(1) variant

ar1_replacements <- function(hints, note) {
  replacements <- list("stats::arima" = function(x, ...) {
    deviance <- function(phi) {
      squares <- (1 - phi^2) * x[1]^2 + sum((x[-1] - phi * x[-length(x)])^2)
      length(x) * log(squares) - log(1 - phi^2)
    }
    exact <- stats::optimize(deviance, c(-1, 1), tol = 1e-10)$minimum
    theirs <- tryCatch(stats::coef(stats::arima(x, ...)), error = function(e) 1)
    ran_away <- abs(theirs) > 0.999 && abs(exact) < 0.999
    note(if (ran_away) "runaway AR(1) fit" else "estimated cor_coef")
    list(coefficients = exact)
  })
  if (hints$empty_window) {
    note("empty AR(1) window")
    replacements$seq <- function(...) {
      if (nargs() == 2 && is.null(names(list(...))) && ..1 > ..2) integer() else seq(...)
    }
    replacements$min <- function(...) if (length(c(...))) min(...) else 0
  }
  replacements
}
