"""Making libraries of atlases: building one, and fetching the public one."""
