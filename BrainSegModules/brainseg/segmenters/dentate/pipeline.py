"""The steps of Gaviraghi et al. (2020): crop, segment, clean up, and measure."""

import numpy as np

from brainseg.imaging.volume import Array, Volume
from brainseg.methods.networks.model import DENTATE
from brainseg.resources import resource
from brainseg.segmenters.dentate import outlines, parameter_maps
from brainseg.segmenters.dentate.atlas import PlacedAtlas, load_atlas
from brainseg.segmenters.dentate.cerebellum import Cerebellum, find_cerebellum, missed_cerebellum
from brainseg.segmenters.dentate.crop import NARROW, NARROW_BOX
from brainseg.segmenters.dentate.kurtosis_limits import limit_measures, limit_warnings
from brainseg.segmenters.dentate.network import predict_nucleus
from brainseg.segmenters.dentate.table import dentate_rows, gap_warnings
from brainseg.segmenters.head.preparation import use_model
from brainseg.segmenters.job import Job, Outcome


def measure_dentate(job: Job) -> Outcome:
    """Run every step on the job's b0, T2 or series."""
    scan, method = job.first_scan, job.options["method"]
    given = parameter_maps.given_maps(job)
    with job.stage("Finding the cerebellum", 0.3):
        cerebellum = find_cerebellum(job)
    with job.stage("Registering the atlas", 0.5):
        atlas = job.load(load_atlas, resource("Atlases", "dentate.npz"))
        job.models["dentate-atlas"] = atlas.sha256
        placed = PlacedAtlas(atlas, cerebellum.crop)
    with job.stage("Segmenting the nuclei", 0.65):
        probabilities = _probabilities(job, cerebellum, placed)
        threshold = atlas.thresholds.get(method, 0.5)
        in_crop = outlines.clean_up(probabilities, threshold, placed.allowed, placed.side)
        if not cerebellum.scanned[NARROW_BOX][in_crop > 0].all():
            raise missed_cerebellum(scan.name)
        in_world = Volume(probabilities, np.linalg.inv(cerebellum.pose) @ NARROW.affine)
        labels, probability = outlines.on_scan(scan, in_world, in_crop)
        volumes = scan.volumes_ml(labels)
        crop = cerebellum.crop[NARROW_BOX]
        job.warnings += outlines.outline_warnings(
            scan, crop, in_crop, probabilities > threshold, volumes
        )
    with job.stage("Measuring", 0.85):
        allowed = scan.on_own_grid(in_world.with_data(placed.allowed.view(np.uint8)), nearest=True)
        fitted = parameter_maps.fitted_maps(job, (allowed > 0) | (labels > 0))
        job.warnings += gap_warnings(fitted | given, labels)
        stats = dentate_rows(labels, volumes, fitted | given)

    maps = {"probability": probability} | fitted
    if scan.diffusion:
        maps["b0"] = scan.on_own_grid(scan.volume) if scan.warp else scan.volume.data
    measures = {"dentate_ml": round(sum(volumes.values()), 3)} | limit_measures(fitted, labels)
    job.warnings += limit_warnings(measures)
    uncertainty = np.where(labels > 0, 1 - probability, probability)
    return Outcome(
        labels, stats, measures, cerebellum.pose, uncertainty, maps=maps, support=fitted | given
    )


def _probabilities(job: Job, cerebellum: Cerebellum, placed: PlacedAtlas) -> Array:
    method = job.options["method"]
    if method != "cnn":
        return placed.fuse_patches() if method == "patch" else placed.prior
    model = use_model(job, DENTATE, job.options["model"])
    probabilities = predict_nucleus(model, cerebellum.crop[NARROW_BOX], cerebellum.compute)
    job.device = cerebellum.compute.device
    return probabilities
