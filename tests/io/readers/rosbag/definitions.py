"""The fields of other packages' message types, in the order of their .msg files."""

import re

_SENSOR_GPS = """uint64 timestamp timestamp_sample; uint32 device_id; {}; float32 s_variance_m_s c_variance_rad;
    uint8 fix_type; float32 eph epv hdop vdop; int32 noise_per_ms; uint16 automatic_gain_control; uint8 jamming_state;
    int32 jamming_indicator; uint8 spoofing_state {}; float32 vel_m_s vel_n_m_s vel_e_m_s vel_d_m_s cog_rad;
    bool vel_ned_valid; int32 timestamp_time_relative; uint64 time_utc_usec; uint8 satellites_used; {};
    float32 heading heading_offset heading_accuracy rtcm_injection_rate; uint8 selected_rtcm_instance; {}"""
_DEGREES = "float64 latitude_deg longitude_deg altitude_msl_m altitude_ellipsoid_m"
_RTCM = "bool rtcm_crc_failed; uint8 rtcm_msg_used"
_PX4 = {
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
    for kind, layout in (_TYPES | {"px4_msgs/msg/SensorGps": _PX4[px4]}).items():
        if is_ros1 and kind.endswith("NavPVT"):
            layout = re.sub("_([a-z])", lambda match: match[1].upper(), layout)
        groups = filter(None, map(str.split, layout.split(";")))
        fields = [f"{spelled} {name}  # a comment" for spelled, *names in groups for name in names]
        texts[kind] = "\n".join(["uint8 SOME_CONSTANT = 3", *fields, ""])
    return texts
