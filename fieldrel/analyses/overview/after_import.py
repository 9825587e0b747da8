from fieldrel.analyses.overview.storing import store_results as store_first_pages

store_with_the_import = None
__all__ = ["store_first_pages", "store_with_the_import"]
