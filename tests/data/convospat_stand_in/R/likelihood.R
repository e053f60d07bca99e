# A stand-in: the negative log-likelihood of a stationary Matern field, less its constant, as a
# function of lam1, lam2, eta, the nugget, the variance and the smoothness.
make_local_lik <- function(locations, cov.model, data, Xmat, fixed, method) {
  stopifnot(cov.model == "matern", method %in% c("ml", "reml"), !any(fixed[1:6]))
  stopifnot(nrow(data) == nrow(locations), nrow(Xmat) == nrow(locations))
  function(p) {
    turn <- rbind(c(cos(p[3]), -sin(p[3])), c(sin(p[3]), cos(p[3])))
    d <- as.matrix(stats::dist(locations %*% turn %*% diag(1 / sqrt(p[1:2]))))
    correlation <- ifelse(d > 0, 2^(1 - p[6]) / gamma(p[6]) * d^p[6] * besselK(d, p[6]), 1)
    root <- tryCatch(chol(p[5] * correlation + diag(p[4], nrow(d))), error = function(e) NULL)
    if (is.null(root)) {
      return(1e6)
    }
    white <- backsolve(root, data, transpose = TRUE)
    log_determinant <- 2 * sum(log(diag(root)))
    if (method == "reml") {
      x <- backsolve(root, Xmat, transpose = TRUE)
      white <- qr.resid(qr(x), white)
      log_determinant <- log_determinant + log(det(crossprod(x)))
    }
    (ncol(data) * log_determinant + sum(white^2)) / 2
  }
}
