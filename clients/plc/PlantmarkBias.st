(* Lets Plantmark's watermark into one control loop, while that is safe.

   Call it in every scan, after the PID. Add Bias to the PID's output or to its set point, and limit
   the sum. See docs/wiring.md.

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
    MaxBias : REAL := 0.0;      (* Bias stays within plus and minus this *)
    Timeout : TIME := T#2500ms; (* two and a half sample times *)
END_VAR
VAR_OUTPUT
    Bias : REAL;
    Enable : BOOL;              (* for the gateway to read *)
    Guarded : BOOL;             (* for the operators: GatewayGuarded may be a dead gateway's *)
    Alive : BOOL;               (* the heartbeat is running *)
END_VAR
VAR
    HasScanned : BOOL;
    LastHeartbeat : INT;
    Beat : BOOL;
    Permitted : BOOL;
    Silence : TON;
    Settling : TON;
END_VAR

(* A count that is left over from before a restart is no sign of life. *)
Beat := HasScanned AND (GatewayHeartbeat <> LastHeartbeat);
LastHeartbeat := GatewayHeartbeat;
HasScanned := TRUE;
Silence(IN := NOT Beat, PT := Timeout);
Alive := Beat OR (Alive AND NOT Silence.Q);

(* Enable drops at once and comes back late, so that the gateway sees even the shortest drop. *)
Permitted := Automatic AND NOT Interlock AND (Demand > ShutAt) AND (MaxBias > 0.0);
Settling(IN := Alive AND Permitted, PT := Timeout);
Enable := Settling.Q;
Guarded := Enable AND GatewayGuarded;

(* A NaN fails every comparison, and so gives zero. *)
Bias := 0.0;
IF Enable THEN
    IF GatewayBias > MaxBias THEN
        Bias := MaxBias;
    ELSIF GatewayBias >= -MaxBias THEN
        Bias := GatewayBias;
    ELSIF GatewayBias < -MaxBias THEN
        Bias := -MaxBias;
    END_IF;
END_IF;
END_FUNCTION_BLOCK
