# Writes more R files for test_r.py. Run it in this folder: Rscript objects.R
local({
  library(Matrix)
  A <- matrix(c(4, 1, 0, 2, 1, 5, 0, 0, 0, 0, 6, 3, 2, 0, 3, 7), 4)
  found <- list(
    Diagonal(3), Diagonal(x = c(1, 2, 3)), Diagonal(x = c(TRUE, FALSE)),
    as(c(2L, 3L, 1L), "pMatrix"), as(c(2L, 3L, 1L, 2L), "indMatrix"),
    as(Matrix(A), "dpoMatrix"), as(as(Matrix(A), "dpoMatrix"), "corMatrix"), chol(Matrix(A)),
    new("dgTMatrix", i = c(0L, 0L), j = c(1L, 1L), x = c(1, 2), Dim = 2:3),
    new("ngTMatrix", i = c(0L, 0L), j = c(1L, 1L), Dim = 2:3)
  )
  for (side in c("U", "L")) {
    unit <- new("dtrMatrix", x = c(A), Dim = dim(A), uplo = side, diag = "U")
    plain <- new("dtrMatrix", x = c(A), Dim = dim(A), uplo = side)
    for (m in list(Matrix(A[1:3, ]), forceSymmetric(Matrix(A), side), plain, unit))
      for (kind in c("d", "l", "n"))
        for (storage in c("unpacked", "packed", "Csparse", "Rsparse", "Tsparse")) try(
          found <- c(found, as(as(m, paste0(kind, "Matrix")), paste0(storage, "Matrix"))),
          silent = TRUE
        )
  }
  dense <- lapply(found, function(m) as.matrix(m) + 0)
  saveRDS(list(stored = found, dense = dense), "matrix_classes.rds", compress = "xz")
})

X <- cbind(c(-1, 2, 3, -4, 5, 6), c(2, 1, 4, 3, 0.5, 7))
colnames(X) <- 400:401
fit <- glm(X[, 1] > 0 ~ X[, 2], binomial)
bytes <- as.raw(0:255)
circle <- new.env()
circle$self <- circle
deep <- as.formula(paste("y ~", paste(rep("x", 1500), collapse = "+")))
builtins <- list(sum, `if`, asNamespace("base"), asNamespace("stats"), stdin(), NULL, "a ?\\", NA_character_)
pointer <- new("externalptr")
delayedAssign("promise", 1 + 1)
save(list = c(setdiff(ls(), "X"), "X"), file = "fitted.RData", eval.promises = FALSE, compress = "xz")
save(fit, bytes, builtins, X, file = "fitted_ascii.RData", ascii = TRUE, compress = "xz")
save(fit, deep, X, file = "fitted_v2.RData", version = 2, compress = "bzip2")
