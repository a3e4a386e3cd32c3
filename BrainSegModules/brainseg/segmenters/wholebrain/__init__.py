"""The whole brain, after Manjón et al. (2022). `pipeline` runs the steps.

1. head/preparation, head/outlines   prepare the head, and segment the vault
2. structures             denoises, labels structures, registers to MNI space, and normalises
3. labellers              labels by the networks (`gyri`, `labelling`), with any library's votes
                          (`voting`), or by the paper's patch fusion
4. drawing                puts the labels on the scan's grid, and adds outer CSF
5. cortex                 finds the ribbon within the labels, and measures its thickness
6. summary                measures every scale (`maps`, `table`), compares with the `norms`, and
                          warns (`plausibility`)
7. report                 writes the PDF and the further files

`declaration` has the options. `correction` measures the scales and the thickness after an edit.
"""
