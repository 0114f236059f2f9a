"""Headers in the manner of real systems, with made-up values. "header=signal" is taken; the others are decoys."""

import numpy as np
import pandas as pd
import pytest

from tests.files.samples import assert_reads_as, noted, read, save, truth

SYSTEMS = {
    "greenbyte": """Date and time=timestamp|Wind speed (m/s)=wind_speed|Wind speed, Standard deviation (m/s)
        |Wind speed, Minimum (m/s)|Long Term Wind (m/s)|Wind speed Sensor 1 (m/s)|Wind speed Sensor 2 (m/s)
        |Density adjusted wind speed (m/s)|Wind direction (°)=wind_direction|Nacelle position (°)=nacelle_direction
        |Wind direction, Maximum (°)|Vane position 1+2 (°)=yaw_error|Vane position 1+2, Max (°)|Energy Export (kWh)
        |Lost Production Total (kWh)|Power (kW)=power|Potential power default PC (kW)|Power, Standard deviation (kW)
        |Potential power met mast anemometer (kW)|Available Capacity for Production (kW)|Power factor (cosphi)
        |Reactive power (kvar)|Front bearing temperature (°C)|Nacelle ambient temperature (°C)=temperature
        |Nacelle temperature (°C)|Ambient temperature (converter) (°C)|Temperature motor axis 1 (°C)
        |Rotor speed (RPM)=rotor_speed|Generator RPM (RPM)|Gearbox speed (RPM)|Gear oil inlet pressure (bar)
        |Blade angle (pitch position) A (°)=pitch|Blade angle (pitch position) B (°)|Yaw bearing angle (°)
        |Grid voltage (V)|Grid current (A)|Current L1 / U (A)|Apparent power (kVA)|Time-based System Avail.""",
    "engie": """Wind_turbine_name=turbine|Date_time=timestamp|Ba_avg=pitch|Ba_min|P_avg=power|P_min|P_max|P_std|Q_avg
        |S_avg|Ds_avg|Rt_avg|Ya_avg=nacelle_direction|Yt_avg|Ws1_avg|Ws2_avg|Ws_avg=wind_speed|Wa_avg=wind_direction
        |Va1_avg|Va2_avg|Va_avg=yaw_error|Ot_avg=temperature|Rs_avg=rotor_speed|Pas_avg|Wa_c_avg|Na_c_avg|Ost_avg""",
    "edp": """Turbine_ID=turbine|Timestamp=timestamp|Gen_RPM_Avg|Gen_Bear_Temp_Avg|Nac_Temp_Avg|Rtr_RPM_Max
        |Rtr_RPM_Avg=rotor_speed|Amb_WindSpeed_Max|Amb_WindSpeed_Avg=wind_speed|Amb_WindDir_Relative_Avg=yaw_error
        |Amb_WindDir_Abs_Avg=wind_direction|Amb_Temp_Avg=temperature|Prod_LatestAvg_ActPwrGen0|Prod_LatestAvg_TotActPwr
        |Blds_PitchAngle_Min|Blds_PitchAngle_Avg=pitch|Grd_Prod_Pwr_Avg=power|Grd_Prod_Pwr_Max|Grd_Prod_ReactPwr_Avg
        |Grd_Prod_PsblePwr_Avg|Amb_WindSpeed_Est_Avg|Grd_Busbar_Temp_Avg|Nac_Direction_Avg=nacelle_direction""",
    "siemens": """TimeStamp=timestamp|StationId=turbine|wtc_PriAnemo_mean|wtc_SecAnemo_mean|wtc_AcWindSp_mean=wind_speed
        |wtc_AcWindSp_stddev|wtc_ActPower_mean=power|wtc_ActPower_endvalue|wtc_ReactPwr_mean|wtc_GenRpm_mean
        |wtc_MainSRpm_mean=rotor_speed|wtc_PitchRef_BladeA_mean|wtc_PitcPosA_mean=pitch|wtc_TwrHumid_mean
        |wtc_YawPos_mean|wtc_NacelPos_mean=nacelle_direction|wtc_AmbieTmp_mean=temperature|wtc_NacelTmp_mean
        |wtc_HydPress_mean|wtc_ActualWindDirection_mean=wind_direction""",
    "enercon": """DateTime=timestamp|Error|WEC: ava. windspeed=wind_speed|WEC: max. windspeed|WEC: min. windspeed
        |WEC: ava. Rotation=rotor_speed|WEC: ava. Power=power|WEC: max. Power|WEC: ava. reactive Power
        |WEC: ava. Nacel position including cable twisting=nacelle_direction|WEC: ava. available P from wind
        |WEC: ava. blade angle A=pitch|Rotor temp. 1|Ambient temp.=temperature|Nacelle ambient temp. 1""",
    "enercon german": """Anlage=turbine|Seriennr.|Zeit=timestamp|Wind Ø [m/s]=wind_speed|Wind max. [m/s]|Wind min. [m/s]
        |Drehzahl Ø [1/min]=rotor_speed|Leistung Ø [kW]=power|Leistung max. [kW]|Leistung Verfügb. Wind Ø [kW]
        |Blindleistung Ø [kvar]|Gondelposition [°]=nacelle_direction|Ertrag [kWh]""",
    "enercon tags": "Date=timestamp|PlantNo=turbine|mrwSmpVWi=wind_speed|prwSmpVWi|mrwSmpP=power|lrwSmpP|mrwSmpQ",
    "turkey": """Date/Time=timestamp|LV ActivePower (kW)=power|Wind Speed (m/s)=wind_speed|Theoretical_Power_Curve (KWh)
        |Wind Direction (°)=wind_direction""",
    "ge": """System Name=turbine|TimeStamp=timestamp|Power=power|Reactive Power|Wind Speed=wind_speed|Generator Speed
        |Rotor Speed=rotor_speed|Blade 1, Actual Value=pitch|Blade 1, Set Value|Nacelle Position=nacelle_direction
        |Wind Deviation 10s=yaw_error|Temp Ambient=temperature|Temp Gearbox|Torque, Actual Value""",
    "kaggle india": """=timestamp|ActivePower=power|AmbientTemperatue=temperature|BearingShaftTemperature
        |Blade1PitchAngle=pitch|Blade2PitchAngle|GeneratorRPM|NacellePosition=nacelle_direction|ReactivePower
        |RotorRPM=rotor_speed|TurbineStatus|WTG=turbine|WindDirection=wind_direction|WindSpeed=wind_speed""",
    "iec": """time=timestamp|asset_id=turbine|WTUR.W.mag.f=power|WTUR.VAr|WGEN_W|WTUR_SupWh|WNAC_WdSpd=wind_speed
        |WNAC_Dir=nacelle_direction|WNAC_WdDir=wind_direction|WNAC_ExTmp=temperature|WNAC_IntlTmp|WGEN_Spd
        |WROT_RotSpd=rotor_speed|WMET_EnvPres=pressure|WMET_EnvHum=humidity|WMET_AirDen=air_density""",
    "german": """Zeitstempel=timestamp|WEA-Nr.=turbine|Windgeschw. (Mittelwert)=wind_speed|Wirkleistung=power
        |Scheinleistung|Aussentemperatur=temperature|Getriebeöltemperatur|Luftdruck=pressure|Luftfeuchtigkeit=humidity
        |Luftdichte=air_density|Blattwinkel=pitch|Rotordrehzahl=rotor_speed|Generatordrehzahl|Windrichtung=wind_direction
        |Gondelrichtung=nacelle_direction|Leistungsbegrenzung=power_limit|Gondeltemperatur""",
    "french": """Horodatage=timestamp|Éolienne=turbine|Vitesse du vent (m/s)=wind_speed|Puissance réactive
        |Puissance active moyenne (kW)=power|Puissance théorique (kW)|Température extérieure=temperature
        |Pression atmosphérique=pressure|Humidité relative=humidity|Densité de l'air=air_density|Angle de pale=pitch
        |Vitesse de rotation du rotor=rotor_speed|Direction du vent=wind_direction|Position nacelle=nacelle_direction
        |Consigne de puissance=power_limit|Vitesse génératrice""",
    "spanish": """Fecha y hora=timestamp|Aerogenerador=turbine|Velocidad del viento=wind_speed|Potencia reactiva
        |Potencia activa=power|Potencia máxima|Temperatura ambiente=temperature|Temperatura multiplicadora
        |Presión atmosférica=pressure|Ángulo de pitch=pitch|Velocidad rotor=rotor_speed|Velocidad generador
        |Dirección viento=wind_direction|Posición góndola=nacelle_direction""",
    "chinese": """序号|统计时间=timestamp|机组名称=turbine|平均风速(m/s)=wind_speed|最大风速(m/s)|理论功率(kW)
        |平均网侧有功功率(kW)=power|平均网侧无功功率(kVar)|平均变流器有功功率(kW)|平均环境温度(℃)=temperature|机舱温度(℃)
        |平均叶轮转速瞬时值(rpm)=rotor_speed|发电机转速(rpm)|平均1#变桨桨距角(deg)=pitch|偏航系统-对风角度=yaw_error
        |偏航系统-机舱位置=nacelle_direction|绝对风向(°)=wind_direction|空气密度=air_density|大气压力(hPa)=pressure
        |相对湿度(%)=humidity|有功功率设定值=power_limit|发电量(kWh)|功率因数""",
    "shouting": "TIMESTAMP=timestamp|WTGID=turbine|WINDSPEEDAVG=wind_speed|WINDSPEEDMAX|ACTIVEPOWERKW=power",
    "database": """id|ts=timestamp|turbine_id=turbine|wind_speed_ms=wind_speed|wind_speed_std_ms|power_kw_avg=power
        |expected_power_kw|amb_temp_c=temperature|yaw_misalignment_deg=yaw_error|active_power_limit_kw=power_limit""",
    "short": """Time=timestamp|WT=turbine|WS=wind_speed|WD=wind_direction|P=power|Pmax|Q|Tamb=temperature
        |RH=humidity|rho=air_density""",
    "prefixed": "scada.time=timestamp|unit=turbine|xq.wind_speed=wind_speed|xq.power=power|xq.gear_temp",
}


@pytest.mark.parametrize("system", SYSTEMS)
def test_takes_the_signals_and_no_decoy(tmp_path, system):
    columns = [entry.strip().partition("=")[::2] for entry in SYSTEMS[system].split("|")]
    signals = [signal for _, signal in columns if signal]
    records = truth(turbines=("T01", "T02") if "turbine" in signals else ("export",))
    decoys = np.random.default_rng(1).uniform(1, 30, (len(columns), len(records))).round(2)
    export = {
        header: records[signal] if signal else decoy for (header, signal), decoy in zip(columns, decoys, strict=True)
    }
    dataset = read(save(tmp_path, pd.DataFrame(export)))
    dataset.table = dataset.table.drop(columns=dataset.components)  # see test_components.py
    assert_reads_as(dataset, records[list({"turbine", *signals})])


def test_numbered_days_and_a_wind_direction_counted_from_the_nacelle(tmp_path):
    records = truth("2000-01-01", 200, ("1", "2"))
    names = {"turbine": "TurbID", "wind_speed": "Wspd", "yaw_error": "Wdir", "temperature": "Etmp"}
    names |= {"nacelle_direction": "Ndir", "pitch": "Pab1", "power": "Patv"}
    export = records[list(names)].rename(columns=names)
    export = export.assign(
        Day=records.timestamp.dt.day, Tmstamp=records.timestamp.dt.strftime("%H:%M"), Itmp=30, Prtv=1
    )
    dataset = read(save(tmp_path, export))
    assert_reads_as(dataset, records[["timestamp", *names]].assign(nacelle_temperature=30))
    assert noted(dataset, "Day 1 is taken as 2000-01-01")
    assert noted(dataset, "taken as yaw_error")


WIDE = {
    "vestas": ("{}_Ambient WindSpeed Avg. (1)", "{}_Grid Production Power Avg. (2)", "{}_Blades PitchAngle Avg. (7)"),
    "suffix": ("Wind speed {} (m/s)", "Power {} (kW)", "Blade 1 pitch {}"),
    "joined": ("{}WindSpeed", "{}ActivePower", "{}PitchAngle"),
    "dotted": ("{}.WMET.HorWdSpd", "{}.WTUR.W", "{}.WROT.BlPthAngVal"),
    "between": ("ws_{}_avg", "kw_{}_avg", "pitch_{}_avg"),
}


@pytest.mark.parametrize("style", WIDE)
@pytest.mark.parametrize(
    "turbines", [("WTG01", "WTG02"), ("T1", "T10"), ("Turbine 1", "Turbine 2"), ("North", "South"), ("T1", "T1-B")]
)
def test_one_column_for_each_turbine_and_signal(tmp_path, style, turbines):
    signals = ["wind_speed", "power", "pitch"]
    records = truth(turbines=turbines)[["timestamp", "turbine", *signals]].assign(temperature=7.5)
    export = {
        "PCTimeStamp": records.timestamp.unique(),
        "Ambient temperature": 7.5,
        "Farm power": 1,
        "Site wind speed": 2,
    }
    for name, rows in records.groupby("turbine"):
        export |= {
            header.format(name): rows[signal].to_numpy() for header, signal in zip(WIDE[style], signals, strict=True)
        }
        export |= {f"{name} reactive power": 3, f"{name} max wind speed": 4, f"{name} max power": 5}
    assert_reads_as(read(save(tmp_path, pd.DataFrame(export))), records)


@pytest.mark.parametrize("levels", [(0, 1), (1, 0)], ids=["turbines below", "turbines above"])
@pytest.mark.parametrize("name", ["export.csv", "export.xlsx"])
def test_turbines_in_a_header_row_of_their_own(tmp_path, levels, name):
    records = truth()[["timestamp", "turbine", "wind_speed", "power"]]
    wide = records.pivot(index="timestamp", columns="turbine").tz_localize(None).reorder_levels(levels, axis=1)
    wide = wide.sort_index(axis=1).rename_axis(columns=[None, None])
    (wide.to_csv if name.endswith("csv") else wide.to_excel)(tmp_path / name)
    assert_reads_as(read(tmp_path / name), records)


def test_a_historians_row_for_each_tag(tmp_path):
    records = truth()[["timestamp", "turbine", "wind_speed", "power"]]
    tall = records.assign(power=records.power / 1000, gear_temp=60).melt(["timestamp", "turbine"])
    units = tall.variable.map({"wind_speed": "m/s", "power": "MW", "gear_temp": "°C"})
    by_tag = pd.DataFrame(
        {"Tag": tall.turbine + "." + tall.variable, "Time": tall.timestamp, "Value": tall.value, "UOM": units}
    )
    records = records.assign(gearbox_temperature=60)
    assert_reads_as(read(save(tmp_path, by_tag)), records)
    assert_reads_as(read(save(tmp_path, tall.assign(Unit=units))), records)
