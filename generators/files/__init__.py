"""Markets, surveys and other documents, to and from files as people save them."""
