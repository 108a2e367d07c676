# The R half of r_compat: each call as a user of the R packages would make it.

# Run f without output, and leave the session's random state as it was.
quietly <- function(f, ...) {
  state <- get0(".Random.seed", envir = globalenv(), inherits = FALSE)
  on.exit(
    if (!is.null(state)) {
      assign(".Random.seed", state, envir = globalenv())
    } else if (exists(".Random.seed", envir = globalenv(), inherits = FALSE)) {
      rm(".Random.seed", envir = globalenv())
    }
  )
  tryCatch(
    {
      utils::capture.output(value <- suppressWarnings(suppressMessages(f(...))))
      list(value, character())
    },
    error = function(e) list(NULL, conditionMessage(e))
  )
}

version_of <- function(package) {
  if (nzchar(system.file(package = package))) format(utils::packageVersion(package)) else character()
}

arguments_of <- function(package, name) names(formals(getExportedValue(package, name)))

set_default_seed <- function(seed) {
  set.seed(seed, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
}

run_selector <- function(package, name, X, y, seed, options) {
  set_default_seed(seed)
  result <- do.call(getExportedValue(package, name), c(list(X, y, verbose = FALSE), options))
  result$lars_state_list <- result$ctlars_learner_lst <- NULL
  result
}

run_tlars <- function(X, y, stops, early_stop, options) {
  model <- do.call(tlars::tlars_model, c(list(X = X, y = y, info = FALSE), options))
  for (T_stop in stops) tlars::tlars(model, T_stop, early_stop, info = FALSE)
  list(
    actions = model$get_actions(), beta = model$get_beta(),
    beta_path = do.call(rbind, model$get_beta_path()), RSS = model$get_RSS(), R2 = model$get_R2(),
    df = model$get_df(), Cp = tryCatch(c(model$get_Cp()), error = function(e) NA),
    lambda = c(model$get_lambda()), entry = model$get_entry(), num_active = model$get_num_active(),
    num_active_dummies = model$get_num_active_dummies(), norm_X = c(model$get_norm_X())
  )
}

run_ctlars <- function(X, y, stops, early_stop, options) {
  options$intercept <- NULL # ctlars centres if and only if it standardizes.
  model <- do.call(ctlars::ctlars$new, c(list(X, y, verbose = FALSE), options))
  for (T_stop in stops) model$execute_clars_step(T_stop, early_stop)
  # Its coefficients belong to the standardized columns; put them on the input's scale.
  beta <- c(model$get_beta_hat())
  if (model$standardize) beta <- beta / sqrt(apply(Re(X), 2, stats::var) + apply(Im(X), 2, stats::var))
  list(actions = model$get_active_set(), beta = beta, RSS = c(model$get_ssr()))
}

state_of <- function(model) model$get_all()

model_of <- function(state) tlars::tlars_model(lars_state = state, info = FALSE)

# For each export, method, field and data set of a package, its arguments with their defaults. A
# default that is absent, or is no constant, is NULL.
exports_of <- function(package) {
  constant <- function(default) {
    value <- tryCatch(eval(default, baseenv()), error = function(e) NULL)
    if (is.atomic(value) && length(value) == 1 && !is.na(value)) value
  }
  arguments <- function(f) if (is.function(f)) lapply(as.list(formals(f)), constant) else list()
  members <- function(name, items) stats::setNames(items, paste0(name, "$", names(items)))
  found <- list()
  exports <- grep("^[.]", getNamespaceExports(package), value = TRUE, invert = TRUE)
  for (name in sort(exports, method = "radix")) {
    object <- getExportedValue(package, name)
    if (inherits(object, "R6ClassGenerator")) {
      items <- c(object$public_methods, object$public_fields)
      names(items)[names(items) == "initialize"] <- "new"
      found <- c(found, members(name, lapply(items, arguments)))
    } else if (isS4(object)) {
      items <- c(object@methods, object@fields)
      found <- c(found, stats::setNames(list(list()), name), members(name, lapply(items, arguments)))
    } else {
      found[[name]] <- arguments(object)
    }
  }
  for (name in getNamespaceInfo(package, "S3methods")[, 3]) {
    found[[name]] <- arguments(get(name, asNamespace(package)))
  }
  for (name in utils::data(package = package)$results[, "Item"]) found[[name]] <- list()
  found
}
