# LARS and the lasso, real or complex, written plainly. Where a path of R's packages breaks down,
# this one takes over. It shares no code with pyctrex's solver.

# Start a path on columns and a response that are already centred and scaled.
new_path <- function(X, y, num_dummies, lasso, most) {
  path <- list2env(list(
    X = X, residual = y, first_dummy = ncol(X) - num_dummies + 1, lasso = lasso, most = most,
    active = integer(), open = rep(TRUE, ncol(X)), leaving = integer(),
    # For each knot:
    knots = list(numeric(ncol(X))), supports = list(integer()), rss = sum(Mod(y)^2),
    # For each step. An event is what R's packages leave to rounding, or "".
    actions = list(), lambda = numeric(), events = character()
  ))
  path$zero <- 1e-12 * sqrt(path$rss * max(colSums(Mod(X)^2)))
  path$C <- max(Mod(crossprod(Conj(X), y)))
  path
}

has_ended <- function(path) path$C <= path$zero || length(path$actions) >= 8 * path$most

staying <- function(path) setdiff(path$active, path$leaving)

count_dummies <- function(path) sum(staying(path) >= path$first_dummy)

signed_actions <- function(path) c(unlist(path$actions), -path$leaving)

fits_exactly <- function(path) rev(path$rss)[1] <= 1e-20 * path$rss[1]

advance <- function(path, T_stop) {
  while (!has_ended(path) && count_dummies(path) < T_stop) take_step(path)
}

# The coefficients of the projection of z on the columns A.
regress <- function(A, z) qr.coef(qr(A, LAPACK = TRUE), z)

# Let the columns in that have caught up, the first of dependent ones only. Return the event.
admit <- function(path, tied) {
  event <- if (length(tied) > 1) "tied columns" else ""
  for (j in tied) {
    path$open[j] <- FALSE
    A <- path$X[, path$active, drop = FALSE]
    weights <- if (ncol(A)) regress(A, path$X[, j]) else numeric()
    if (sum(Mod(path$X[, j] - A %*% weights)^2) > 1e-14 * sum(Mod(path$X[, j])^2)) {
      path$active <- c(path$active, j)
    } else {
      event <- if (sum(Mod(weights) > 1e-7) == 1) "duplicated column" else "dependent column"
    }
  }
  event
}

# For each column the smallest g > 0 with |c - g a| = C - g.
catch_up <- function(c, a, C) {
  b <- C - Re(c * Conj(a))
  q <- sqrt(pmax(Mod(c - C * a)^2 - Im(c * Conj(a))^2, 0))
  ifelse(b < 0, (q - b) / (Mod(a)^2 - 1), pmax(C^2 - Mod(c)^2, 0) / (b + q))
}

take_step <- function(path) {
  X <- path$X
  C <- path$C
  c <- drop(crossprod(Conj(X), path$residual))
  before <- path$active
  if (length(path$leaving)) {
    path$active <- staying(path)
    path$open[path$leaving] <- TRUE
    actions <- -path$leaving
    event <- ""
  } else {
    event <- admit(path, which(path$open & Mod(c) >= C * (1 - 1e-11) - path$zero / 100))
    actions <- setdiff(path$active, before)
  }

  active <- path$active
  A <- X[, active, drop = FALSE]
  rates <- drop(solve(crossprod(Conj(A), A), c[active] / Mod(c[active])))
  direction <- drop(A %*% rates)
  slopes <- drop(crossprod(Conj(X), direction))
  racing <- path$open & length(active) < path$most
  g <- min(C, catch_up(c[racing], slopes[racing], C), na.rm = TRUE)
  beta <- path$knots[[length(path$knots)]]
  path$leaving <- integer()
  if (path$lasso) {
    to_zero <- ifelse(rates * c[active] < 0, abs(beta[active] / rates), Inf)
    if (min(to_zero) < min(g, C - path$zero)) path$leaving <- active[which.min(to_zero)]
    g <- min(g, to_zero)
  }
  if (C - g <= path$zero) g <- C

  beta[active] <- beta[active] + g * rates
  beta[path$leaving] <- 0
  path$residual <- path$residual - g * direction
  path$C <- C - g
  step <- length(path$actions) + (length(actions) > 0) # if none entered, the last step goes on
  if (length(actions)) {
    path$actions[[step]] <- actions
    path$lambda[step] <- C
  }
  path$events[step] <- event
  path$knots[[step + 1]] <- beta
  path$supports[[step + 1]] <- staying(path)
  path$rss[step + 1] <- sum(Mod(path$residual)^2)
}
