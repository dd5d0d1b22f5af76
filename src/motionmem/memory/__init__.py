"""Features, index, regressors, adaptation and ranking."""
