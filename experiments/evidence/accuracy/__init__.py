"""Our figures beside people, peers and closed forms: the page that `validate` writes."""
