cmake_minimum_required(VERSION 3.20.6...3.28.0 FATAL_ERROR)

project(BrainSeg)

# Whoever publishes the extension knows these addresses.
set(EXTENSION_HOMEPAGE "https://www.slicer.org" CACHE STRING "The extension's home page")
set(EXTENSION_ICONURL "" CACHE STRING "Where Resources/Icons/BrainSeg.png is served")
set(EXTENSION_SCREENSHOTURLS "" CACHE STRING "Where the pictures in Docs/images are served")
set(EXTENSION_CONTRIBUTORS "The BrainSeg developers")
set(EXTENSION_DESCRIPTION "Segments and measures the intracranial vault, the ventricles, the whole brain and its lobes on MRI, tissues on CT, and the dentate nuclei on diffusion scans, offline. Research software, not a medical device.")
set(EXTENSION_DEPENDS "PyTorch")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

# A file left off these lists works in a checkout and is missing from the package. A test checks them.
set(MODULE_PYTHON_SCRIPTS
  BrainSegLib/Dependencies.py
  BrainSegLib/LibraryPanel.py
  BrainSegLib/LobesPanel.py
  BrainSegLib/Logic.py
  BrainSegLib/Module.py
  BrainSegLib/NodeContent.py
  BrainSegLib/Panel.py
  BrainSegLib/PanelView.py
  BrainSegLib/ResultNodes.py
  BrainSegLib/Settings.py
  BrainSegLib/VolumeExport.py
  BrainSegLib/WholeBrainPanel.py
  BrainSegLib/Worker.py
  BrainSegLib/__init__.py
  BrainSegLobes.py
  BrainSegVault.py
  BrainSegVentricles.py
  BrainSegWholeBrain.py
  brainseg/__init__.py
  brainseg/__main__.py
  brainseg/api.py
  brainseg/cli/__init__.py
  brainseg/cli/library.py
  brainseg/cli/main.py
  brainseg/cli/process.py
  brainseg/cli/segmenting.py
  brainseg/cli/train.py
  brainseg/cli/worker.py
  brainseg/errors.py
  brainseg/exchange.py
  brainseg/imaging/__init__.py
  brainseg/imaging/dicom.py
  brainseg/imaging/dicom_files.py
  brainseg/imaging/dicom_slices.py
  brainseg/imaging/itk_formats.py
  brainseg/imaging/label_files.py
  brainseg/imaging/limits.py
  brainseg/imaging/nibabel_formats.py
  brainseg/imaging/nifti_geometry.py
  brainseg/imaging/reading.py
  brainseg/imaging/resampling.py
  brainseg/imaging/scan.py
  brainseg/imaging/volume.py
  brainseg/imaging/warp.py
  brainseg/imaging/whole_files.py
  brainseg/labels.py
  brainseg/libraries/__init__.py
  brainseg/libraries/building.py
  brainseg/libraries/download.py
  brainseg/libraries/protocol.py
  brainseg/libraries/public.py
  brainseg/libraries/sources.py
  brainseg/manifest.py
  brainseg/measures/__init__.py
  brainseg/measures/brain_table.py
  brainseg/measures/norms.py
  brainseg/measures/overlap.py
  brainseg/measures/volumes.py
  brainseg/methods/__init__.py
  brainseg/methods/affine_registration.py
  brainseg/methods/atlas_selection.py
  brainseg/methods/bias.py
  brainseg/methods/components.py
  brainseg/methods/compute.py
  brainseg/methods/contrast.py
  brainseg/methods/corrector.py
  brainseg/methods/crf.py
  brainseg/methods/deformable_registration.py
  brainseg/methods/denoising.py
  brainseg/methods/features.py
  brainseg/methods/fields.py
  brainseg/methods/gyri.py
  brainseg/methods/head_space.py
  brainseg/methods/inference.py
  brainseg/methods/intensity.py
  brainseg/methods/kernels.py
  brainseg/methods/label_fusion.py
  brainseg/methods/labelling.py
  brainseg/methods/library.py
  brainseg/methods/lobe_atlases.py
  brainseg/methods/lobe_recognition.py
  brainseg/methods/locator.py
  brainseg/methods/memory.py
  brainseg/methods/mni_space.py
  brainseg/methods/model.py
  brainseg/methods/multi_atlas.py
  brainseg/methods/patch_match.py
  brainseg/methods/registration.py
  brainseg/methods/similarity.py
  brainseg/methods/template.py
  brainseg/methods/tensors.py
  brainseg/methods/thickness.py
  brainseg/methods/tissue_intensity.py
  brainseg/methods/tissue_maps.py
  brainseg/methods/unet.py
  brainseg/protocols/__init__.py
  brainseg/protocols/braincolor.py
  brainseg/protocols/lobes.py
  brainseg/protocols/scales.py
  brainseg/reports/__init__.py
  brainseg/reports/brain_files.py
  brainseg/reports/colours.py
  brainseg/reports/pdf/__init__.py
  brainseg/reports/pdf/lifespan.py
  brainseg/reports/pdf/pictures.py
  brainseg/reports/pdf/report.py
  brainseg/reports/pdf/style.py
  brainseg/reports/pdf/tables.py
  brainseg/reports/qc_picture.py
  brainseg/reports/tables.py
  brainseg/resources.py
  brainseg/result.py
  brainseg/segmenters/__init__.py
  brainseg/segmenters/declaration.py
  brainseg/segmenters/job.py
  brainseg/segmenters/lobes.py
  brainseg/segmenters/ntiri2021.py
  brainseg/segmenters/steps/__init__.py
  brainseg/segmenters/steps/lobes/__init__.py
  brainseg/segmenters/steps/lobes/choosing.py
  brainseg/segmenters/steps/lobes/pipeline.py
  brainseg/segmenters/steps/outlines.py
  brainseg/segmenters/steps/plausibility.py
  brainseg/segmenters/steps/preparation.py
  brainseg/segmenters/steps/wholebrain/__init__.py
  brainseg/segmenters/steps/wholebrain/brain.py
  brainseg/segmenters/steps/wholebrain/cortex.py
  brainseg/segmenters/steps/wholebrain/drawing.py
  brainseg/segmenters/steps/wholebrain/labellers.py
  brainseg/segmenters/steps/wholebrain/pipeline.py
  brainseg/segmenters/steps/wholebrain/summary.py
  brainseg/segmenters/steps/wholebrain/voting.py
  brainseg/segmenters/vault.py
  brainseg/segmenters/ventricles.py
  brainseg/segmenters/wholebrain.py
  brainseg/training/__init__.py
  brainseg/training/acquisition.py
  brainseg/training/anatomy.py
  brainseg/training/average_head.py
  brainseg/training/corpus.py
  brainseg/training/deformation.py
  brainseg/training/fields.py
  brainseg/training/folds.py
  brainseg/training/locator_sampler.py
  brainseg/training/losses.py
  brainseg/training/optimisers.py
  brainseg/training/own_scans.py
  brainseg/training/painting.py
  brainseg/training/pathology.py
  brainseg/training/recipes.py
  brainseg/training/run.py
  brainseg/training/sampler.py
  brainseg/training/schedule.py
  brainseg/training/subject.py
  brainseg/training/tile.py
  brainseg/training/trainer.py
  brainseg/training/wholebrain/__init__.py
  brainseg/training/wholebrain/average_atlases.py
  brainseg/training/wholebrain/gyrus_sampler.py
  brainseg/training/wholebrain/norm_fitting.py
  brainseg/training/wholebrain/structure_sampler.py
  brainseg/training/wholebrain/structure_subjects.py
  brainseg/training/wholebrain/template_building.py
  brainseg/version.py
  )

set(MODULE_PYTHON_RESOURCES
  NOTICE
  Resources/Atlases/lobes.npz
  Resources/Atlases/miccai2012.json
  Resources/Atlases/norms.json
  Resources/Atlases/template.npz
  Resources/Demo/average_head.nii.gz
  Resources/Icons/BrainSeg.png
  Resources/Icons/BrainSegLobes.png
  Resources/Icons/BrainSegVault.png
  Resources/Icons/BrainSegVentricles.png
  Resources/Icons/BrainSegWholeBrain.png
  Resources/Licenses/SBIA.txt
  Resources/Models/gyri.safetensors
  Resources/Models/locator.safetensors
  Resources/Models/structures.safetensors
  Resources/Models/vault.safetensors
  Resources/Models/ventricles.safetensors
  Resources/Terminology/BrainSeg.json
  )

# Slicer's macro keeps each file's path from here, or from the build folder. Copying the scripts
# there drops "BrainSegModules/", so that they and Resources land side by side.
set(scripts)
foreach(script IN LISTS MODULE_PYTHON_SCRIPTS)
  configure_file("BrainSegModules/${script}" "${CMAKE_CURRENT_BINARY_DIR}/${script}" COPYONLY)
  list(APPEND scripts "${CMAKE_CURRENT_BINARY_DIR}/${script}")
endforeach()

slicerMacroBuildScriptedModule(
  NAME BrainSegModules
  SCRIPTS ${scripts}
  RESOURCES ${MODULE_PYTHON_RESOURCES}
  )

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
