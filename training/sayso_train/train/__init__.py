"""The loss and the loop that fit an estimator."""
