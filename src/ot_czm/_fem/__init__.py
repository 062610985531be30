"""The finite-element discretisation of the bulk: strains, assembly, constraints and stresses."""
