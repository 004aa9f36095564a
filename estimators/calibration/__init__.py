"""Bayesian calibration of force, power, life and wear models on a few tests.

    tests = Measurements({"speed_m_min": np.array([325.0, 400.0])}, measured=np.array([[28.0], [7.7]]))
    calibration = calibrate(taylor(), tests, priors={"n": Normal(0.26, 0.05)}, noise=Noise("relative", 0.06))
    lives_min = Predictor.of(calibration).new_test({"speed_m_min": np.array([350.0])})

The models are in `estimators.calibration.models`, one to a module.
"""
