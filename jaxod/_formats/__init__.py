"""Readers and writers, one file a format. Host NumPy only; times are datetime64[ns] in GPS time, values are SI.

| Container                    | Read with                    | Write with                                     |
|------------------------------|------------------------------|------------------------------------------------|
| `observations.Observations`  | `reading.read_observations`  | `rinex_observation_writer.format_observations` |
| `navigation.Navigation`      | `reading.read_navigation`    | `rinex_navigation.format_navigation`           |
| `orbits.Orbits`              | `reading.read_orbits`        | `sp3.format_sp3`                               |
| `rinex_clock.Clocks`         | `rinex_clock.read_clocks`    | `rinex_clock.format_clocks`                    |
| `attitude.Attitude`          | `reading.read_attitude`      | `aem.format_aem`                               |
| `biases.Biases`              | `reading.read_biases`        |                                                |
| `antex.SatelliteAntenna`     | `antex.read_antex`           |                                                |
| `icgem.GravityCoefficients`  | `icgem.read_icgem`           |                                                |
| `toml.Table`                 | `toml.read_toml`             | `toml.format_toml`                             |

`receiver_antex` reads and writes a receiver's antenna. Writers return text, which `atomic` puts on disk.
"""
