"""Results as a FreeSurfer subjects folder. See Docs/freesurfer.md.

1. subjects        finds the results, and gives each a name that FreeSurfer can take
2. files           makes a subject's files, with `volumes` and `stats_files`
3. subject_folder  puts them in place, and replaces only what an earlier export wrote

`export` takes these steps for each subject.
"""
