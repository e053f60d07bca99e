"""The paper's tables, and the page that presents a study."""
