from app.db.tables import resource_table

datasets = resource_table("datasets", "data set", in_use="Delete the fits of it first.")
