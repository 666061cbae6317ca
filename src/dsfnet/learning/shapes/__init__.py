"""The search for terms that are curved, joint or late. It runs only where the residuals call for it."""
