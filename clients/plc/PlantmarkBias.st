(* Lets Plantmark's watermark into one control loop, while that is safe.

   Call it in every scan, after the PID. Add Bias to the PID's output or to its set point, and keep
   the valve within the PID's limits. See docs/wiring.md.

   This block has not run on a real PLC. Test it on yours before it moves a valve. *)
FUNCTION_BLOCK PlantmarkBias
VAR_INPUT
    (* Written by the gateway *)
    GatewayBias : REAL;
    GatewayHeartbeat : INT;
    GatewayGuarded : BOOL;
    (* From the loop *)
    Automatic : BOOL;           (* the PID is in automatic or cascade *)
    Interlock : BOOL;           (* a trip, an override or a sequence has the valve *)
    Demand : REAL;              (* the PID's output, with no bias *)
    (* Settings. Keep them where the gateway cannot write. *)
    ShutAt : REAL := 2.0;       (* the valve counts as shut at this Demand or below *)
    MaxBias : REAL := 0.0;      (* the plant file's peak *)
    Timeout : TIME := T#2500ms; (* two and a half sample times *)
    OutLow : REAL := 0.0;       (* the PID's output limits; until they are set, nothing passes *)
    OutHigh : REAL := 0.0;
    Room : REAL := 0.0;         (* Demand must be this far inside both limits; 0 means MaxBias *)
    DeadBand : REAL := 0.0;     (* and this much further to come out of standby *)
    (* From the PLC *)
    FirstScan : BOOL;           (* set in the first scan after STOP *)
    InnerHasRoom : BOOL := TRUE; (* in a cascade, the inner block's HasRoom *)
END_VAR
VAR_OUTPUT
    Bias : REAL;
    Enable : BOOL;              (* for the gateway to read *)
    Guarded : BOOL;             (* for the operators: GatewayGuarded may be a dead gateway's *)
    Alive : BOOL;               (* the heartbeat is running *)
    HasRoom : BOOL;             (* for the gateway to read: 0 at a limit, in automatic *)
    PlcHeartbeat : INT;         (* for the gateway to read: it counts the scans *)
    OverMax : BOOL;             (* a probe was beyond MaxBias, so the block has stopped *)
END_VAR
VAR
    HasScanned : BOOL;
    LastHeartbeat : INT;
    Beat : BOOL;
    Lapsed : BOOL;
    Steady : BOOL;
    Usable : BOOL;
    Margin : REAL;
    Inside : BOOL;
    Permitted : BOOL;
    Fits : BOOL;
    LastMaxBias : REAL;
    Silence : TON;
    Settling : TON;
END_VAR

IF PlcHeartbeat < 32767 THEN
    PlcHeartbeat := PlcHeartbeat + 1;
ELSE
    PlcHeartbeat := 0;
END_IF;

(* A count that is left over from before a restart is no sign of life. *)
Beat := HasScanned AND NOT FirstScan AND (GatewayHeartbeat <> LastHeartbeat);
LastHeartbeat := GatewayHeartbeat;
HasScanned := TRUE;

(* The timer is read before a beat restarts it, so that a beat cannot hide a time in STOP. *)
Silence(IN := TRUE, PT := Timeout);
Lapsed := Silence.Q OR FirstScan;
IF Beat THEN
    Silence(IN := FALSE, PT := Timeout);
    Silence(IN := TRUE, PT := Timeout);
END_IF;
(* One lone change may be a dead gateway's last write, so it takes two. *)
Steady := (Steady OR (Alive AND Beat)) AND NOT Lapsed;
Alive := Beat OR (Alive AND NOT Lapsed);

(* On most PLCs a NaN is not equal to itself, and to ask whether it is greater traps on some. *)
Usable := (Demand = Demand) AND (ShutAt = ShutAt) AND (MaxBias = MaxBias) AND (Room = Room);
Usable := Usable AND (OutLow = OutLow) AND (OutHigh = OutHigh) AND (DeadBand = DeadBand);
(* On a Logix 5570 or 5370 a NaN does equal itself, but it lies within no range. *)
IF Usable THEN
    Usable := (Demand > -1.0E30) AND (Demand < 1.0E30);
    Usable := Usable AND (ShutAt > -1.0E30) AND (ShutAt < 1.0E30);
    Usable := Usable AND (MaxBias > -1.0E30) AND (MaxBias < 1.0E30);
    Usable := Usable AND (Room > -1.0E30) AND (Room < 1.0E30);
    Usable := Usable AND (OutLow > -1.0E30) AND (OutLow < 1.0E30);
    Usable := Usable AND (OutHigh > -1.0E30) AND (OutHigh < 1.0E30);
    Usable := Usable AND (DeadBand > -1.0E30) AND (DeadBand < 1.0E30);
END_IF;

(* The room is judged on both sides, so that standby does not depend on the probe's secret sign. *)
Permitted := FALSE;
Fits := FALSE;
IF Usable THEN
    Margin := MaxBias;
    IF Room > 0.0 THEN
        Margin := Room;
    END_IF;
    IF NOT Inside AND (DeadBand > 0.0) THEN
        Margin := Margin + DeadBand;
    END_IF;
    Inside := (Demand > ShutAt) AND (Demand > OutLow + Margin) AND (Demand < OutHigh - Margin);
    Permitted := Automatic AND NOT Interlock AND Inside AND InnerHasRoom AND (MaxBias > 0.0);
    (* The 1% is for rounding, and for a float that is written in halves. *)
    IF GatewayBias = GatewayBias THEN
        Fits := (GatewayBias >= -1.01 * MaxBias) AND (GatewayBias <= 1.01 * MaxBias);
    END_IF;
    OverMax := OverMax AND Automatic AND NOT Lapsed AND (MaxBias = LastMaxBias);
    LastMaxBias := MaxBias;
ELSE
    Inside := FALSE;
END_IF;
HasRoom := (Inside AND InnerHasRoom) OR NOT Automatic OR Interlock;

(* The service would not know of a probe that was cut, so it is shown a lasting standby instead. *)
OverMax := OverMax OR (Permitted AND Steady AND NOT Fits);

(* Enable drops at once and comes back late, so that the gateway sees even the shortest drop. *)
Settling(IN := Alive AND NOT Lapsed AND Permitted AND NOT OverMax, PT := Timeout);
Enable := Settling.Q AND Steady;
(* Other valves may prove the readings of a loop that is in standby. *)
Guarded := Steady AND GatewayGuarded;

Bias := 0.0;
IF Enable THEN
    IF GatewayBias > MaxBias THEN
        Bias := MaxBias;
    ELSIF GatewayBias < -MaxBias THEN
        Bias := -MaxBias;
    ELSE
        Bias := GatewayBias;
    END_IF;
END_IF;
END_FUNCTION_BLOCK
