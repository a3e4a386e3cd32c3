"""Change over time, from the T1s of one person. See Docs/change.md. `measuring` runs the steps.

1. visits        prepares each scan, and refuses those of two people
2. halfway       registers them to a space between them, and finds the scanner's scale in the skull
3. matching      resamples each once, and evens out their blur, shading and contrast
4. deformation   deforms each to their mean, whose Jacobians are the local volumes
5. table         sums those within the labels of the average
6. plausibility  warns of visits that are poor, or unlike the others

`result` holds the answer, `files` and `report` write it, and `cohort` runs it for a batch.
"""
