"""What all fitting steps share: their options, their input, and scikit-learn's protocol."""
