"""The figures of Tables 2 to 6 in Hugot, Vanderpooten and Vanpeperstraete, "A bi-criteria approach
for the data association problem". Times are in seconds, accuracies in per cent."""

TABLE_2_SIZES = range(20, 101, 10)
TABLE_2 = {
    "frontier size": [55, 88, 127, 163, 128, 174, 195, 191, 223],
    "total": [2.27, 8.86, 21.17, 49.93, 68.72, 185.48, 308.70, 2876.40, 5089.82],
    "min": [0.01, 0.05, 0.09, 0.13, 0.02, 0.03, 0.39, 0.64, 0.62],
    "mean": [0.04, 0.10, 0.17, 0.31, 0.54, 1.07, 1.58, 15.06, 22.82],
    "max": [0.10, 0.23, 0.40, 1.78, 1.99, 9.41, 22.95, 352.02, 1444.75],
}

CONFUSIONS = 3, 5, 7, 10

# By scenario and gating, then by the keys of `Experiment.as_dict`; a value for each of CONFUSIONS.
TABLES = {
    ("2D-20T6I", True): {
        "epsilon_total_seconds": {
            "min": [0, 0, 0.03, 0.06],
            "mean": [0.03, 0.07, 0.19, 0.48],
            "max": [0.14, 0.26, 0.53, 1.35],
        },
        "epsilon_point_seconds": {
            "mean_of_min": [0.004, 0.007, 0.01, 0.012],
            "mean": [0.008, 0.011, 0.016, 0.023],
            "mean_of_max": [0.01, 0.016, 0.025, 0.038],
        },
        "frontier_size": {
            "min": [1, 1, 2, 4],
            "mean": [3.41, 6.59, 11.82, 20.46],
            "max": [14, 21, 32, 56],
        },
        "single_criterion_percent": {
            "min": [50, 40, 20, 20],
            "mean": [86.65, 73, 59.65, 49.25],
            "max": [100, 100, 100, 80],
            "exact": [14, 2, 2, 0],
        },
        "bi_criteria_percent": {
            "mean_of_min": [83.1, 67.9, 54.15, 44.05],
            "mean": [87.36, 77.25, 69.1, 61.06],
            "mean_of_max": [97.25, 92.15, 88.4, 84.5],
            "exact": [77, 48, 27, 18],
        },
    },
    ("2D-20T6I", False): {
        "epsilon_total_seconds": {
            "min": [0.02, 0.04, 0.09, 0.16],
            "mean": [0.51, 0.56, 0.68, 0.97],
            "max": [2.3, 2.69, 2.59, 2.85],
        },
        "epsilon_point_seconds": {
            "mean_of_min": [0.023, 0.022, 0.022, 0.023],
            "mean": [0.041, 0.038, 0.038, 0.039],
            "mean_of_max": [0.06, 0.057, 0.059, 0.066],
        },
        "frontier_size": {
            "min": [1, 2, 3, 6],
            "mean": [12.66, 14.72, 17.86, 24.74],
            "max": [52, 55, 50, 66],
        },
        "single_criterion_percent": {
            "min": [50, 40, 20, 20],
            "mean": [86.65, 73, 59.65, 49.25],
            "max": [100, 100, 100, 80],
            "exact": [14, 2, 2, 0],
        },
        "bi_criteria_percent": {
            "mean_of_min": [58.4, 53, 47.2, 40.15],
            "mean": [71.14, 67.86, 65.21, 59.11],
            "mean_of_max": [97.25, 91.95, 88.6, 84.55],
            "exact": [77, 48, 27, 18],
        },
    },
    ("2D-50T6I", True): {
        "epsilon_total_seconds": {
            "min": [0.02, 0.1, 0.41, 1.94],
            "mean": [0.21, 0.77, 2, 6.23],
            "max": [0.85, 2.84, 6.34, 16.72],
        },
        "epsilon_point_seconds": {
            "mean_of_min": [0.021, 0.029, 0.037, 0.047],
            "mean": [0.028, 0.042, 0.058, 0.081],
            "mean_of_max": [0.037, 0.057, 0.089, 0.157],
        },
        "frontier_size": {
            "min": [1, 3, 9, 25],
            "mean": [7.31, 18.56, 34.55, 76.93],
            "max": [29, 68, 90, 227],
        },
        "single_criterion_percent": {
            "min": [70, 56, 44, 28],
            "mean": [87.58, 76.42, 64.7, 51.74],
            "max": [100, 92, 88, 72],
            "exact": [5, 0, 0, 0],
        },
        "bi_criteria_percent": {
            "mean_of_min": [86.52, 75.4, 63.4, 49.96],
            "mean": [90.45, 83.77, 76.65, 67.31],
            "mean_of_max": [97.34, 93.78, 90.16, 85.46],
            "exact": [48, 20, 5, 2],
        },
    },
    ("2D-50T6I", False): {
        "epsilon_total_seconds": {
            "min": [9.3, 12.36, 10.77, 15.63],
            "mean": [19.6, 23.55, 25.33, 35.43],
            "max": [37.56, 48.2, 47.71, 70.96],
        },
        "epsilon_point_seconds": {
            "mean_of_min": [0.147, 0.158, 0.158, 0.152],
            "mean": [0.351, 0.34, 0.325, 0.297],
            "mean_of_max": [1.058, 0.995, 1.008, 0.95],
        },
        "frontier_size": {
            "min": [27, 32, 31, 60],
            "mean": [55.85, 69.3, 77.9, 119.3],
            "max": [125, 125, 140, 248],
        },
        "single_criterion_percent": {
            "min": [70, 56, 44, 28],
            "mean": [87.58, 76.42, 64.7, 51.74],
            "max": [100, 92, 88, 72],
            "exact": [5, 0, 0, 0],
        },
        "bi_criteria_percent": {
            "mean_of_min": [48.2, 46.7, 44.8, 41.3],
            "mean": [73.19, 71.41, 68.59, 65.48],
            "mean_of_max": [97.2, 93.6, 89.2, 86],
            "exact": [45, 25, 5, 0],
        },
    },
    ("2D-100T6I", True): {
        "epsilon_total_seconds": {
            "min": [0.3, 1.15, 6, 17.67],
            "mean": [2.38, 7.14, 18.3, 45.54],
            "max": [46.76, 24.48, 42.84, 111.69],
        },
        "epsilon_point_seconds": {
            "mean_of_min": [0.072, 0.086, 0.106, 0.131],
            "mean": [0.119, 0.113, 0.146, 0.197],
            "mean_of_max": [0.403, 0.277, 0.24, 0.397],
        },
        "frontier_size": {
            "min": [3, 10, 41, 72],
            "mean": [20.06, 63.02, 125.78, 231.04],
            "max": [67, 216, 249, 630],
        },
        "single_criterion_percent": {
            "min": [76, 61, 46, 39],
            "mean": [87.15, 74.59, 64.41, 51.72],
            "max": [98, 89, 79, 66],
            "exact": [0, 0, 0, 0],
        },
        "bi_criteria_percent": {
            "mean_of_min": [86.38, 74.19, 64.01, 51.21],
            "mean": [90.69, 83.69, 77.91, 69.23],
            "mean_of_max": [96.59, 93.82, 91.49, 85.19],
            "exact": [12, 4, 0, 0],
        },
    },
    ("2D-100T6I", False): {
        "epsilon_total_seconds": {
            "min": [143.18, 446.06, 335.62, 466.23],
            "mean": [485.41, 647.51, 716.49, 892.34],
            "max": [803.85, 976.91, 1795.24, 1466.38],
        },
        "epsilon_point_seconds": {
            "mean_of_min": [0.71, 0.764, 0.757, 0.719],
            "mean": [2.185, 2.094, 2, 1.803],
            "mean_of_max": [10.05, 12.353, 11.63, 12.944],
        },
        "frontier_size": {
            "min": [79, 217, 176, 249],
            "mean": [222.2, 309.3, 358.3, 494.9],
            "max": [355, 390, 849, 814],
        },
        "single_criterion_percent": {
            "min": [78, 61, 46, 39],
            "mean": [86.3, 74.59, 64.41, 51.72],
            "max": [95, 89, 79, 66],
            "exact": [0, 0, 0, 0],
        },
        "bi_criteria_percent": {
            "mean_of_min": [43.9, 44.4, 41.2, 38.6],
            "mean": [72, 73.21, 69.59, 63.77],
            "mean_of_max": [96.2, 95.8, 91.1, 85.2],
            "exact": [20, 0, 0, 0],
        },
    },
    ("3D-50T6I", True): {
        "epsilon_total_seconds": {
            "min": [1.28, 31.87, 16.3, 138.68],
            "mean": [18.25, 73.75, 126.97, 304.6],
            "max": [31.92, 214.67, 274.81, 467.75],
        },
        "epsilon_point_seconds": {
            "mean_of_min": [1.159, 1.22, 1.347, 1.594],
            "mean": [1.342, 1.287, 1.496, 1.928],
            "mean_of_max": [3.555, 2.502, 5.235, 10.657],
        },
        "frontier_size": {
            "min": [1, 25, 11, 74],
            "mean": [13.6, 57.3, 84.9, 158],
            "max": [27, 165, 184, 240],
        },
        "single_criterion_percent": {
            "min": [74, 58, 46, 30],
            "mean": [89.4, 77.31, 69.8, 57.23],
            "max": [100, 90, 88, 73],
            "exact": [10, 0, 0, 0],
        },
        "bi_criteria_percent": {
            "mean_of_min": [87.2, 73.4, 67.4, 55.93],
            "mean": [91.32, 88.45, 81.58, 69.43],
            "mean_of_max": [98.37, 95.45, 92.28, 87.4],
            "exact": [50, 20, 7, 3],
        },
    },
}
