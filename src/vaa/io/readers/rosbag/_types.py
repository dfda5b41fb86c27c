"""The message types that are read: which fields are kept, and how they are laid out where a bag does not say."""

IMU = "sensor_msgs/msg/Imu"
FIELD = "sensor_msgs/msg/MagneticField"
FIX = "sensor_msgs/msg/NavSatFix"
PRESSURE = "sensor_msgs/msg/FluidPressure"
TIME_REFERENCE = "sensor_msgs/msg/TimeReference"
TWIST = "geometry_msgs/msg/TwistStamped"
TWIST_WITH_COVARIANCE = "geometry_msgs/msg/TwistWithCovarianceStamped"
VECTOR = "geometry_msgs/msg/Vector3Stamped"
POINT = "geometry_msgs/msg/PointStamped"
POSE = "geometry_msgs/msg/PoseStamped"
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"
TRANSFORM = "geometry_msgs/msg/TransformStamped"
ODOMETRY = "nav_msgs/msg/Odometry"
NAV_PVT = "ublox_msgs/msg/NavPVT"
GPS_RAW = "mavros_msgs/msg/GPSRAW"
GPS_FIX = "gps_msgs/msg/GPSFix"
PX4_IMU = "px4_msgs/msg/SensorCombined"
PX4_GPS = "px4_msgs/msg/SensorGps"
PX4_ATTITUDE = "px4_msgs/msg/VehicleAttitude"
PX4_ODOMETRY = "px4_msgs/msg/VehicleOdometry"
PX4_AIR = "px4_msgs/msg/VehicleAirData"
PX4_AIRSPEED = "px4_msgs/msg/AirspeedValidated"

SYNONYMS = {
    "gps_common/msg/GPSFix": GPS_FIX,
    "ublox_msgs/msg/NavPVT7": NAV_PVT,
    **{f"px4_msgs/msg/{name}": PX4_GPS for name in ("VehicleGpsPosition", "SensorGnss", "VehicleGnss")},
    **{f"px4_msgs/msg/Vehicle{name}Odometry": PX4_ODOMETRY for name in ("Visual", "Mocap")},
}


def _parts(name: str, parts: str = "x y z") -> str:
    return " ".join(f"{name}.{part}" for part in parts.split())


_HEADER = {"stamp": _parts("header.stamp", "sec nanosec")}
_POSE = {"position": _parts("pose.pose.position"), "position_variance": _parts("pose.covariance", "0 7 14")}
_GEODETIC = {"position": "latitude longitude altitude", "position_variance": _parts("position_covariance", "0 4 8")}

KEPT: dict[str, dict[str, str]] = {
    IMU: {
        **_HEADER,
        "gyro": _parts("angular_velocity"),
        "accel": _parts("linear_acceleration"),
        "onboard": _parts("orientation", "w x y z"),
        "gyro_variance": "angular_velocity_covariance.0",
        "accel_variance": "linear_acceleration_covariance.0",
        "onboard_variance": "orientation_covariance.0",
    },
    FIELD: {**_HEADER, "magnetometer": _parts("magnetic_field")},
    FIX: {**_HEADER, **_GEODETIC, "status": "status.status"},
    PRESSURE: {**_HEADER, "pressure": "fluid_pressure"},
    TIME_REFERENCE: {**_HEADER, "utc": _parts("time_ref", "sec nanosec")},
    TWIST: {**_HEADER, "velocity": _parts("twist.linear")},
    TWIST_WITH_COVARIANCE: {
        **_HEADER,
        "velocity": _parts("twist.twist.linear"),
        "velocity_variance": _parts("twist.covariance", "0 7 14"),
    },
    VECTOR: {**_HEADER, "velocity": _parts("vector")},
    POINT: {**_HEADER, "position": _parts("point")},
    POSE: {**_HEADER, "position": _parts("pose.position")},
    POSE_WITH_COVARIANCE: {**_HEADER, **_POSE},
    TRANSFORM: {**_HEADER, "position": _parts("transform.translation")},
    ODOMETRY: {
        **_HEADER,
        **_POSE,
        "velocity": _parts("twist.twist.linear"),
        "attitude": _parts("pose.pose.orientation", "w x y z"),
    },
    NAV_PVT: {
        "milliseconds": "i_tow",
        "status": "fix_type flags",
        "position": "lat lon h_msl h_acc v_acc",
        "velocity": "vel_n vel_e vel_d s_acc",
        "utc": "year month day hour min sec nano valid",
    },
    GPS_RAW: {
        **_HEADER,
        "status": "fix_type",
        "position": "lat lon alt h_acc v_acc",
        "velocity": "vel cog vel_acc",
        "heading": "yaw",
    },
    GPS_FIX: {
        **_HEADER,
        **_GEODETIC,
        "status": "status.status",
        "velocity": "speed track climb err_speed",
        "utc": "time",
    },
    PX4_IMU: {
        "microseconds": "timestamp",
        "gyro": _parts("gyro_rad", "0 1 2"),
        "accel": _parts("accelerometer_m_s2", "0 1 2"),
        "clipping": "accelerometer_clipping gyro_clipping",
    },
    PX4_GPS: {
        "microseconds": "timestamp",
        "status": "fix_type vel_ned_valid usable",
        "position": "latitude_deg|latitude longitude_deg|longitude altitude_msl_m|altitude_msl eph epv",
        "old_position": "lat lon alt",
        "velocity": "vel_n_m_s|vel_north vel_e_m_s|vel_east vel_d_m_s|vel_down s_variance_m_s|speed_accuracy",
        "utc": "time_utc_usec timestamp_time_relative",
        "heading_offset": "heading_offset",
        "heading": "heading heading_accuracy",
        "jamming": "jamming_state",
        "spoofing": "spoofing_state authentication_state",
    },
    PX4_ATTITUDE: {"microseconds": "timestamp", "onboard": _parts("q", "0 1 2 3")},
    PX4_ODOMETRY: {
        "microseconds": "timestamp",
        "frames": "pose_frame velocity_frame local_frame",
        "position": "position.0|x position.1|y position.2|z",
        "position_variance": "position_variance.0|pose_covariance.0 position_variance.1|pose_covariance.6 "
        "position_variance.2|pose_covariance.11",
        "velocity": "velocity.0|vx velocity.1|vy velocity.2|vz",
        "attitude": _parts("q", "0 1 2 3"),
        "resets": "reset_counter",
    },
    PX4_AIR: {"microseconds": "timestamp", "height": "baro_alt_meter"},
    PX4_AIRSPEED: {
        "microseconds": "timestamp",
        "airspeed": "true_airspeed_m_s",
        "source": "airspeed_source|selected_airspeed_index",
    },
}
"""For each type, groups of its fields. A bar separates the names that a field has had.

Case and underscores do not count, as ROS 1 has velN where ROS 2 has vel_n.
"""

# A layout lists the fields as a .msg file does, with semicolons for its line ends and the names of a type together.
STANDARD = {
    "Time": "int32 sec; uint32 nanosec",
    "time": "uint32 sec nanosec",
    "Header": "Time stamp; string frame_id",
    "Vector3": "float64 x y z",
    "Quaternion": "float64 x y z w",
    "Pose": "Vector3 position; Quaternion orientation",
    "Twist": "Vector3 linear angular",
    "Transform": "Vector3 translation; Quaternion rotation",
    "PoseWithCovariance": "Pose pose; float64[36] covariance",
    "TwistWithCovariance": "Twist twist; float64[36] covariance",
    "NavSatStatus": "int8 status; uint16 service",
    "Imu": "Header header; Quaternion orientation; float64[9] orientation_covariance; Vector3 angular_velocity;"
    "float64[9] angular_velocity_covariance; Vector3 linear_acceleration; float64[9] linear_acceleration_covariance",
    "MagneticField": "Header header; Vector3 magnetic_field; float64[9] magnetic_field_covariance",
    "FluidPressure": "Header header; float64 fluid_pressure variance",
    "TimeReference": "Header header; Time time_ref; string source",
    "NavSatFix": "Header header; NavSatStatus status; float64 latitude longitude altitude;"
    "float64[9] position_covariance; uint8 position_covariance_type",
    "TwistStamped": "Header header; Twist twist",
    "TwistWithCovarianceStamped": "Header header; TwistWithCovariance twist",
    "Vector3Stamped": "Header header; Vector3 vector",
    "PointStamped": "Header header; Vector3 point",
    "PoseStamped": "Header header; Pose pose",
    "PoseWithCovarianceStamped": "Header header; PoseWithCovariance pose",
    "TransformStamped": "Header header; string child_frame_id; Transform transform",
    "Odometry": "Header header; string child_frame_id; PoseWithCovariance pose; TwistWithCovariance twist",
    "GPSStatus": "Header header; uint16 used; int32[] used_prn; uint16 visible; int32[] prn z azimuth snr;"
    "int16 status; uint16[3] sources",
}
"""The same in every release of ROS, but for the header."""
ROS1_HEADER = "uint32 seq; time stamp; string frame_id"

_PX4_GPS = (
    "uint64 timestamp timestamp_sample; uint32 device_id; {}; float32 s_variance_m_s c_variance_rad; uint8 fix_type;"
    "float32 eph epv hdop vdop; int32 noise_per_ms; uint16 automatic_gain_control; uint8 jamming_state;"
    "int32 jamming_indicator; {}; float32 vel_m_s vel_n_m_s vel_e_m_s vel_d_m_s cog_rad; bool vel_ned_valid;"
    "int32 timestamp_time_relative; uint64 time_utc_usec; uint8 satellites_used; {};"
    "float32 heading heading_offset heading_accuracy rtcm_injection_rate; uint8 selected_rtcm_instance; {}"
)
_DEGREES = "float64 latitude_deg longitude_deg altitude_msl_m altitude_ellipsoid_m"
_AUTHENTICATED = "uint8 spoofing_state authentication_state"
_INTEGERS = "int32 lat lon alt alt_ellipsoid"
_PX4_1_13_GPS = (
    "uint64 timestamp; {}; int32 lat lon alt alt_ellipsoid; float32 s_variance_m_s c_variance_rad; uint8 fix_type;"
    "float32 eph epv hdop vdop; int32 noise_per_ms; {}; int32 jamming_indicator; uint8 jamming_state;"
    "float32 vel_m_s vel_n_m_s vel_e_m_s vel_d_m_s cog_rad; bool vel_ned_valid; int32 timestamp_time_relative;"
    "uint64 time_utc_usec; uint8 satellites_used; float32 heading heading_offset; {}"
)
_PX4_GNSS = (
    "uint64 timestamp timestamp_sample; uint32 device_id; float64 latitude longitude altitude_msl altitude_ellipsoid;"
    "float32 speed_accuracy course_accuracy; uint8 fix_type; float32 eph epv hdop vdop; int32 noise;"
    "uint16 automatic_gain_control; uint8 jamming_state; int32 jamming_indicator;"
    "uint8 spoofing_state authentication_state; float32 ground_speed vel_north vel_east vel_down course;"
    "bool vel_ned_valid; int32 timestamp_time_relative; uint64 time_utc_usec; uint8 satellites_used;"
    "uint32 system_error; float32 rtcm_injection_rate; uint8[4] corrections"
)
_PX4_AIR = "uint64 timestamp timestamp_sample; uint32 device_id; float32 baro_alt_meter; float32[{}] air; uint8 count"

VERSIONS = {
    NAV_PVT: [
        "uint32 i_tow; uint16 year; uint8 month day hour min sec valid; uint32 t_acc; int32 nano;"
        "uint8 fix_type flags flags2 num_sv; int32 lon lat height h_msl; uint32 h_acc v_acc;"
        "int32 vel_n vel_e vel_d g_speed heading; uint32 s_acc head_acc; uint16 p_dop; uint8[6] reserved;"
        "int32 head_veh; int16 mag_dec; uint16 mag_acc"
    ],
    GPS_RAW: [
        "Header header; uint8 fix_type; int32 lat lon alt; uint16 eph epv vel cog; uint8 satellites_visible;"
        "int32 alt_ellipsoid; uint32 h_acc v_acc vel_acc; int32 hdg_acc; uint16 yaw; uint8 dgps_numch; uint32 dgps_age"
    ],
    GPS_FIX: [
        "Header header; GPSStatus status; float64 latitude longitude altitude track speed climb pitch roll dip time;"
        "float64[5] dop; float64 err err_horz err_vert err_track err_speed err_climb err_time err_pitch err_roll;"
        "float64 err_dip; float64[9] position_covariance; uint8 position_covariance_type"
    ],
    PX4_IMU: [
        "uint64 timestamp; float32[3] gyro_rad; uint32 gyro_integral_dt; int32 accelerometer_timestamp_relative;"
        "float32[3] accelerometer_m_s2; uint32 accelerometer_integral_dt; uint8 accelerometer_clipping"
    ],
    PX4_GPS: [
        _PX4_GPS.format(_DEGREES, _AUTHENTICATED, "uint32 system_error", "uint8[2] rtcm; float32[3] antenna"),
        _PX4_GPS.format(_DEGREES, _AUTHENTICATED, "uint32 system_error", "uint8[2] rtcm"),
        _PX4_GPS.format(_DEGREES, "uint8 spoofing_state", "", "uint8[2] rtcm"),
        _PX4_GPS.format(_INTEGERS, "uint8 spoofing_state", "", ""),
        _PX4_GPS.format(_INTEGERS, "", "", ""),
        _PX4_1_13_GPS.format("uint32 device_id", "uint16 automatic_gain_control", "float32 heading_accuracy"),
    ],
    "px4_msgs/msg/VehicleGpsPosition": [_PX4_1_13_GPS.format("", "", "uint8 selected")],
    "px4_msgs/msg/SensorGnss": [_PX4_GNSS],
    "px4_msgs/msg/VehicleGnss": [
        f"uint64[2] stamps; {_PX4_GNSS}; float32[3] antenna; uint8[3] selection; bool usable; uint16 failed_checks"
    ],
    PX4_AIR: [_PX4_AIR.format(3), _PX4_AIR.format(4)],
    PX4_AIRSPEED: [  # Those of PX4 1.16 and 1.17 differ, and have one size.
        "uint64 timestamp; float32 indicated calibrated true_airspeed_m_s; float32[2] ground; bool valid;"
        "int8 selected_airspeed_index"
    ],
    PX4_ATTITUDE: ["uint64 timestamp timestamp_sample; float32[4] q delta_q_reset; uint8 quat_reset_counter"],
    PX4_ODOMETRY: [
        "uint64 timestamp timestamp_sample; uint8 pose_frame; float32[3] position; float32[4] q; uint8 velocity_frame;"
        "float32[3] velocity angular_velocity position_variance orientation_variance velocity_variance;"
        "uint8 reset_counter; int8 quality",
        "uint64 timestamp timestamp_sample; uint8 local_frame; float32 x y z; float32[4] q q_offset;"
        "float32[21] pose_covariance; uint8 velocity_frame; float32 vx vy vz; float32[24] rates_and_covariance;"
        "uint8 reset_counter",
    ],
}
"""The layouts of other packages' types, for bags that hold no definitions. A message's size chooses among them.

A synonym that is not listed has the layouts of the type that it stands for.
"""
