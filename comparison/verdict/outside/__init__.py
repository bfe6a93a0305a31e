"""Someone's own result, as a table or as a function, checked against Lockstep's ODE."""
