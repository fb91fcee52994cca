import numpy as np
import pytest
from blocks import centres_of, make_block, project, rotations_of
from optional import import_if_installed
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

import ba_gpu

EXACT = {"kernel": "l2", "precision": "double", "tolerance": 1e-12, "covariances": True}


def whitened(problem, step, pixel_sigma):
    """All residuals after a step: a turn and a shift of the centre for each image, f and k, and the points."""
    count = len(problem.rotations)
    moves = step[: 6 * count].reshape(-1, 6)
    rotations = Rotation.from_rotvec(moves[:, :3]) * rotations_of(problem)
    centres, points = centres_of(problem) + moves[:, 3:], problem.points + step[6 * count + 2 :].reshape(-1, 3)
    lens = np.add(problem.lenses[0].params, [step[6 * count], 0, 0, step[6 * count + 1]])
    sigmas = np.full(len(points), pixel_sigma)
    rows = [[(lens[p.parameter] - p.value) / p.sigma for p in problem.lens_priors]]
    for p in problem.centre_priors:
        error = centres[p.image] + rotations[p.image].inv().apply(p.lever_arm) - p.position
        rows.append(np.linalg.solve(np.linalg.cholesky(p.covariance), error))
    for p in problem.point_priors:
        sigmas[p.point] = p.mark_sigma_px
        rows.append([] if p.is_check else (points[p.point] - p.position) / p.sigma)
    seen = problem.observation_points
    misses = project(rotations, centres, lens, points, problem.observation_images, seen) - problem.pixels
    return np.concatenate([(misses / sigmas[seen, None]).ravel(), *rows])


def linearise(problem, pixel_sigma=1.0):
    nudges = 1e-5 * np.eye(6 * len(problem.rotations) + 2 + problem.points.size)
    columns = [whitened(problem, d, pixel_sigma) - whitened(problem, -d, pixel_sigma) for d in nudges]
    return np.transpose(columns) / 2e-5, whitened(problem, 0 * nudges[0], pixel_sigma)


def assert_matches(problem, summary, jacobian, residuals, basis):
    """`basis` spans the steps that the gauge allows."""
    reduced = jacobian @ basis
    assert summary.redundancy == reduced.shape[0] - reduced.shape[1]
    assert summary.sigma0 == pytest.approx(np.sqrt(residuals @ residuals / summary.redundancy), rel=1e-6)
    assert np.linalg.norm(reduced @ np.linalg.lstsq(reduced, residuals, rcond=None)[0]) < 0.01  # It is the minimum.
    inverse = basis @ np.linalg.pinv(reduced, 1e-14)
    dense, found, count = summary.sigma0**2 * inverse @ inverse.T, summary.covariances, len(problem.rotations)
    blocks = [(6 * k, found.rotations[k]) for k in range(count)] + [(6 * k + 3, found.centres[k]) for k in range(count)]
    blocks += [(6 * count, found.lenses[0][::3, ::3])] + [
        (6 * count + 2 + 3 * k, c) for k, c in enumerate(found.points)
    ]
    for first, block in blocks:
        wanted = dense[first : first + len(block), first : first + len(block)]
        assert (abs(block - wanted) <= 2e-3 * np.sqrt(np.outer(wanted.diagonal(), wanted.diagonal()))).all(), first


def test_every_kind_of_prior_against_a_dense_inverse():
    block = make_block(1, strips=2, length=3, count=70)
    block.add_gps(0.3)
    block.add_control(2, 0.05, mark_sigma_px=0.4)
    problem = block.problem
    for prior in problem.centre_priors:
        prior.covariance, prior.lever_arm = [[0.09, 0.03, 0], [0.03, 0.16, -0.05], [0, -0.05, 0.25]], (0.1, -0.2, -0.3)
    problem.point_priors[0].is_check = True
    problem.point_priors[1].sigma = np.array([0.05, 0.06, 0.1])
    problem.lens_priors = [ba_gpu.LensPrior(0, 0, 1003, 4)]
    block.move_anywhere()
    summary = ba_gpu.solve(problem, pixel_sigma=0.6, **EXACT)
    jacobian, residuals = linearise(problem, 0.6)
    assert_matches(problem, summary, jacobian, residuals, np.eye(jacobian.shape[1]))


def test_a_shift_of_the_gps_against_a_dense_inverse():
    block = make_block(1, strips=2, length=3, count=70)
    block.add_gps(0.05)
    block.add_control(2, 0.05)
    problem = block.problem
    for prior in problem.centre_priors:
        prior.position += (2, -1, 30)
    block.move_anywhere()
    summary = ba_gpu.solve(problem, pixel_sigma=0.5, **EXACT)
    for prior in problem.centre_priors:
        prior.position -= summary.gps_shift.shift
        prior.covariance = 0.05**2 * np.eye(3)
    jacobian, residuals = linearise(problem, 0.5)
    by_shift = np.zeros((len(residuals), 3))
    by_shift[problem.pixels.size :][:18] = np.tile(np.eye(3) / 0.05, (6, 1))
    jacobian = np.hstack([jacobian, by_shift])
    assert_matches(problem, summary, jacobian, residuals, np.eye(jacobian.shape[1]))
    inverse = np.linalg.pinv(jacobian, 1e-14)
    sigmas = np.linalg.norm(inverse, axis=1)
    np.testing.assert_allclose(summary.gps_shift.sigma, sigmas[-3:], rtol=0.01)
    assert summary.lenses[0].focal_sigma == pytest.approx(summary.sigma0 * sigmas[36], rel=0.05)
    shares = 1 - np.einsum("ij,ji->i", jacobian, inverse)[problem.pixels.size :]
    assert summary.noise["gps"].redundancy == pytest.approx(shares[:18].sum(), rel=0.01)
    assert summary.noise["control"].redundancy == pytest.approx(shares[18:].sum(), rel=0.01)


def test_fixed_poses_against_a_dense_inverse():
    problem = make_block(2, strips=2, length=3, count=70).problem
    problem.fixed_poses[:2] = True
    summary = ba_gpu.solve(problem, **EXACT)
    jacobian, residuals = linearise(problem)
    assert_matches(problem, summary, jacobian, residuals, np.eye(jacobian.shape[1])[:, 12:])


def test_the_free_gauge_against_a_dense_inverse():
    problem = make_block(3, strips=2, length=3, count=70).problem
    summary = ba_gpu.solve(problem, **EXACT)
    jacobian, residuals = linearise(problem)
    held = np.zeros((7, jacobian.shape[1]))
    for k, arm in enumerate(centres_of(problem) - centres_of(problem).mean(0)):
        held[:3, 6 * k : 6 * k + 3] = rotations_of(problem)[k].inv().as_matrix()
        held[3:, 6 * k + 3 : 6 * k + 6] = [*np.eye(3), arm]
    assert_matches(problem, summary, jacobian, residuals, null_space(held))


def test_what_is_undetermined_is_not_a_number():
    problem = make_block(4).problem
    others = np.flatnonzero(problem.observation_points == 0)[1:]
    for name in ("observation_points", "observation_images", "pixels"):
        setattr(problem, name, np.delete(getattr(problem, name), others, axis=0))
    points = ba_gpu.solve(problem, **EXACT).covariances.points
    assert np.isnan(points[0]).all() and np.isfinite(points[1:]).all()


def test_pose_blocks_are_pycolmaps(tmp_path):
    pycolmap = import_if_installed("pycolmap")
    problem = make_block(5).problem
    problem.fixed_poses[:2] = True
    summary = ba_gpu.solve(problem, **EXACT)
    ba_gpu.write(problem, tmp_path, "colmap")
    model, config = pycolmap.Reconstruction(tmp_path), pycolmap.BundleAdjustmentConfig()
    ids = sorted(model.images)
    for key in ids:
        config.add_image(key)
    for key in ids[:2]:
        config.set_constant_rig_from_world_pose(model.images[key].frame_id)
    adjuster = pycolmap.create_default_ceres_bundle_adjuster(pycolmap.BundleAdjustmentOptions(), config, model)
    theirs = pycolmap.estimate_ba_covariance(pycolmap.BACovarianceOptions(), model, adjuster)
    for k, key in list(enumerate(ids))[2:]:
        # Theirs is of half the turn, and of the translation.
        block = summary.sigma0**2 * theirs.get_cam_cov_from_world(key)
        back = rotations_of(problem)[k].inv().as_matrix()
        by_block = np.hstack([-2 * back @ np.cross(np.eye(3), problem.translations[k]), -back])
        for ours, wanted in (
            (summary.covariances.rotations[k], 4 * block[:3, :3]),
            (summary.covariances.centres[k], by_block @ block @ by_block.T),
        ):
            np.testing.assert_allclose(ours, wanted, atol=2e-3 * wanted.max())


@pytest.mark.parametrize(("kernel", "outlier_share"), [("l2", 0), ("auto", 0.1)])
def test_the_ellipsoids_hold_the_truth(kernel, outlier_share):
    def holds(errors, covariances):
        known = np.isfinite(covariances).all((1, 2))
        assert known.mean() > 0.95
        return np.einsum("ki,kij,kj->k", errors[known], np.linalg.inv(covariances[known]), errors[known]) < 7.815

    centres, points = [], []
    for seed in range(200):
        block = make_block(seed, outlier_share=outlier_share)
        block.add_gps(0.05)
        block.move_anywhere()
        found = ba_gpu.solve(block.problem, kernel, pixel_sigma=0.5, covariances=True).covariances
        centres.append(holds(centres_of(block.problem) - block.centres, found.centres).mean())
        points.append(holds(block.problem.points - block.points, found.points).mean())
    print(f"{kernel}: {np.mean(centres):.1%} of the centres, {np.mean(points):.1%} of the points")
    assert 0.92 < np.mean(centres) < 0.98
    assert 0.92 < np.mean(points) < 0.98
