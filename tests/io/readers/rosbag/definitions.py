"""The fields of other packages' message types, in the order of their .msg files."""

import re

_SENSOR_GPS = """uint64 timestamp timestamp_sample; uint32 device_id; {}; float32 s_variance_m_s c_variance_rad;
    uint8 fix_type; float32 eph epv hdop vdop; int32 noise_per_ms; uint16 automatic_gain_control; uint8 jamming_state;
    int32 jamming_indicator; uint8 spoofing_state {}; float32 vel_m_s vel_n_m_s vel_e_m_s vel_d_m_s cog_rad;
    bool vel_ned_valid; int32 timestamp_time_relative; uint64 time_utc_usec; uint8 satellites_used; {};
    float32 heading heading_offset heading_accuracy rtcm_injection_rate; uint8 selected_rtcm_instance; {}"""
_DEGREES = "float64 latitude_deg longitude_deg altitude_msl_m altitude_ellipsoid_m"
_RTCM = "bool rtcm_crc_failed; uint8 rtcm_msg_used"
_GPS_1_13 = """uint64 timestamp; {}; int32 lat lon alt alt_ellipsoid; float32 s_variance_m_s c_variance_rad;
    uint8 fix_type; float32 eph epv hdop vdop; int32 noise_per_ms; {}; int32 jamming_indicator; uint8 jamming_state;
    float32 vel_m_s vel_n_m_s vel_e_m_s vel_d_m_s cog_rad; bool vel_ned_valid; int32 timestamp_time_relative;
    uint64 time_utc_usec; uint8 satellites_used; float32 heading heading_offset; {}"""
_OTHERS_IN_1_13 = {
    "px4_msgs/msg/VehicleGpsPosition": _GPS_1_13.format("", "", "uint8 selected"),
    "px4_msgs/msg/VehicleOdometry": """uint64 timestamp timestamp_sample; uint8 local_frame; float32 x y z;
        float32[4] q q_offset; float32[21] pose_covariance; uint8 velocity_frame;
        float32 vx vy vz rollspeed pitchspeed yawspeed; float32[21] velocity_covariance; uint8 reset_counter""",
}
_PX4 = {
    13: _GPS_1_13.format("uint32 device_id", "uint16 automatic_gain_control", "float32 heading_accuracy"),
    14: _SENSOR_GPS.format("int32 lat lon alt alt_ellipsoid", "", "", ""),
    15: _SENSOR_GPS.format(_DEGREES, "", "", _RTCM),
    17: _SENSOR_GPS.format(_DEGREES, "authentication_state", "uint32 system_error", _RTCM),
    99: _SENSOR_GPS.format(f"string receiver; float64[40] spare; {_DEGREES}", "", "", ""),  # made up
}
_TYPES = {
    "px4_msgs/msg/SensorCombined": """uint64 timestamp; float32[3] gyro_rad; uint32 gyro_integral_dt;
        int32 accelerometer_timestamp_relative; float32[3] accelerometer_m_s2; uint32 accelerometer_integral_dt;
        uint8 accelerometer_clipping gyro_clipping accel_calibration_count gyro_calibration_count""",
    "px4_msgs/msg/VehicleAttitude": "uint64 timestamp timestamp_sample; float32[4] q delta_q_reset; uint8 resets",
    "px4_msgs/msg/VehicleOdometry": """uint64 timestamp timestamp_sample; uint8 pose_frame; float32[3] position;
        float32[4] q; uint8 velocity_frame; float32[3] velocity angular_velocity position_variance;
        float32[3] orientation_variance velocity_variance; uint8 reset_counter; int8 quality""",
    "px4_msgs/msg/SensorGnss": """uint64 timestamp timestamp_sample; uint32 device_id;
        float64 latitude longitude altitude_msl altitude_ellipsoid; float32 speed_accuracy course_accuracy;
        uint8 fix_type; float32 eph epv hdop vdop; int32 noise; uint16 automatic_gain_control; uint8 jamming_state;
        int32 jamming_indicator; uint8 spoofing_state authentication_state;
        float32 ground_speed vel_north vel_east vel_down course; bool vel_ned_valid; int32 timestamp_time_relative;
        uint64 time_utc_usec; uint8 satellites_used; uint32 system_error; float32 rtcm_injection_rate;
        uint8 selected_rtcm_instance corrections_protocol; bool corrections_crc_failed; uint8 corrections_msg_used""",
    "px4_msgs/msg/VehicleGnss": """uint64 timestamp timestamp_sample; px4_msgs/SensorGnss receiver;
        float32[3] antenna_offset; uint8 selected_instance selection_count selection_reason; bool usable;
        uint16 failed_checks""",
    "px4_msgs/msg/VehicleAirData": """uint64 timestamp timestamp_sample; uint32 baro_device_id;
        float32 baro_alt_meter baro_temp_celcius baro_pressure_pa rho eas2tas; uint8 calibration_count""",
    "px4_msgs/msg/AirspeedValidated": """uint64 timestamp; float32 indicated_airspeed_m_s calibrated_airspeed_m_s;
        float32 true_airspeed_m_s calibrated_ground_minus_wind_m_s true_ground_minus_wind_m_s;
        bool airspeed_sensor_measurement_valid; int8 selected_airspeed_index""",
    "ublox_msgs/msg/NavPVT": """uint32 i_tow; uint16 year; uint8 month day hour min sec valid; uint32 t_acc; int32 nano;
        uint8 fix_type flags flags2 num_sv; int32 lon lat height h_msl; uint32 h_acc v_acc;
        int32 vel_n vel_e vel_d g_speed heading; uint32 s_acc head_acc; uint16 p_dop; uint8[6] reserved1;
        int32 head_veh; int16 mag_dec; uint16 mag_acc""",
    "mavros_msgs/msg/GPSRAW": """std_msgs/Header header; uint8 fix_type; int32 lat lon alt; uint16 eph epv vel cog;
        uint8 satellites_visible; int32 alt_ellipsoid; uint32 h_acc v_acc vel_acc; int32 hdg_acc; uint16 yaw;
        uint8 dgps_numch; uint32 dgps_age""",
    "gps_msgs/msg/GPSStatus": """std_msgs/Header header; uint16 satellites_used; int32[] satellite_used_prn;
        uint16 satellites_visible; int32[] satellite_visible_prn satellite_visible_z satellite_visible_azimuth;
        int32[] satellite_visible_snr; int16 status; uint16 motion_source orientation_source position_source""",
    "gps_msgs/msg/GPSFix": """std_msgs/Header header; gps_msgs/GPSStatus status; float64 latitude longitude altitude;
        float64 track speed climb pitch roll dip time gdop pdop hdop vdop tdop err err_horz err_vert err_track;
        float64 err_speed err_climb err_time err_pitch err_roll err_dip; float64[9] position_covariance;
        uint8 position_covariance_type""",
}


def definitions(is_ros1, px4):
    texts = {}
    types = _TYPES | {"px4_msgs/msg/SensorGps": _PX4[px4]} | (_OTHERS_IN_1_13 if px4 == 13 else {})
    for kind, layout in types.items():
        if is_ros1 and kind.endswith("NavPVT"):
            layout = re.sub("_([a-z])", lambda match: match[1].upper(), layout)
        groups = filter(None, map(str.split, layout.split(";")))
        fields = [f"{spelled} {name}  # a comment" for spelled, *names in groups for name in names]
        texts[kind] = "\n".join(["uint8 SOME_CONSTANT = 3", *fields, ""])
    return texts
