"""Normal ranges of a lab's own, fitted to the controls in its cohort."""
