"""A network as every stage sees it, whatever container the user held."""
