"""What all widgets share: the form, running a job, and showing and saving its results."""
