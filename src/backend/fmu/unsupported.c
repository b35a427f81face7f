/* An FMU must have every function of the standard, even those that it has no use for. */
#ifdef __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif
#define ACCEPT { return fmi3OK; }
#define REFUSE { return refuse(fmu, "this FMU is for Model Exchange, and has no such function or variable"); }
#define VARIABLES void *fmu, const uint32_t references[], size_t count
#define NO_VARIABLE_OF(GET, SET, type) \
    EXPORT fmi3Status GET(VARIABLES, type values[], size_t length) REFUSE \
    EXPORT fmi3Status SET(VARIABLES, type const values[], size_t length) REFUSE
#define INSTANCE const char *name, const char *token, const char *resources, bool visible, bool logging
#define DERIVATIVE VARIABLES, const uint32_t knowns[], size_t known, const double seed[], size_t seeds, double result[], size_t results

EXPORT fmi3Status fmi3SetDebugLogging(void *fmu, bool logging, size_t count, const char *const categories[]) ACCEPT
EXPORT fmi3Status fmi3EvaluateDiscreteStates(void *fmu) ACCEPT
EXPORT fmi3Status fmi3Terminate(void *fmu) ACCEPT

NO_VARIABLE_OF(fmi3GetFloat32, fmi3SetFloat32, float)
NO_VARIABLE_OF(fmi3GetInt8, fmi3SetInt8, int8_t)
NO_VARIABLE_OF(fmi3GetUInt16, fmi3SetUInt16, uint16_t)
NO_VARIABLE_OF(fmi3GetUInt32, fmi3SetUInt32, uint32_t)
NO_VARIABLE_OF(fmi3GetUInt64, fmi3SetUInt64, uint64_t)
NO_VARIABLE_OF(fmi3GetString, fmi3SetString, const char *)
EXPORT fmi3Status fmi3GetBinary(VARIABLES, size_t sizes[], const uint8_t *values[], size_t length) REFUSE
EXPORT fmi3Status fmi3SetBinary(VARIABLES, const size_t sizes[], const uint8_t *const values[], size_t length) REFUSE
EXPORT fmi3Status fmi3GetClock(VARIABLES, bool values[]) REFUSE
EXPORT fmi3Status fmi3SetClock(VARIABLES, const bool values[]) REFUSE
EXPORT fmi3Status fmi3GetIntervalDecimal(VARIABLES, double intervals[], fmi3IntervalQualifier how[]) REFUSE
EXPORT fmi3Status fmi3GetIntervalFraction(VARIABLES, uint64_t above[], uint64_t below[], fmi3IntervalQualifier how[]) REFUSE
EXPORT fmi3Status fmi3GetShiftDecimal(VARIABLES, double shifts[]) REFUSE
EXPORT fmi3Status fmi3GetShiftFraction(VARIABLES, uint64_t above[], uint64_t below[]) REFUSE
EXPORT fmi3Status fmi3SetIntervalDecimal(VARIABLES, const double intervals[]) REFUSE
EXPORT fmi3Status fmi3SetIntervalFraction(VARIABLES, const uint64_t above[], const uint64_t below[]) REFUSE
EXPORT fmi3Status fmi3SetShiftDecimal(VARIABLES, const double shifts[]) REFUSE
EXPORT fmi3Status fmi3SetShiftFraction(VARIABLES, const uint64_t above[], const uint64_t below[]) REFUSE
EXPORT fmi3Status fmi3GetOutputDerivatives(VARIABLES, const int32_t orders[], double values[], size_t length) REFUSE
EXPORT fmi3Status fmi3GetDirectionalDerivative(DERIVATIVE) REFUSE
EXPORT fmi3Status fmi3GetAdjointDerivative(DERIVATIVE) REFUSE
EXPORT fmi3Status fmi3GetNumberOfVariableDependencies(void *fmu, uint32_t reference, size_t *count) REFUSE
EXPORT fmi3Status fmi3GetVariableDependencies(void *fmu, uint32_t reference, size_t own[], uint32_t others[], size_t theirs[],
                                              fmi3DependencyKind how[], size_t count) REFUSE
EXPORT fmi3Status fmi3SerializedFMUStateSize(void *fmu, void *saved, size_t *size) REFUSE
EXPORT fmi3Status fmi3SerializeFMUState(void *fmu, void *saved, uint8_t bytes[], size_t size) REFUSE
EXPORT fmi3Status fmi3DeserializeFMUState(void *fmu, const uint8_t bytes[], size_t size, void **saved) REFUSE
EXPORT fmi3Status fmi3EnterConfigurationMode(void *fmu) REFUSE
EXPORT fmi3Status fmi3ExitConfigurationMode(void *fmu) REFUSE
EXPORT fmi3Status fmi3EnterStepMode(void *fmu) REFUSE
EXPORT fmi3Status fmi3ActivateModelPartition(void *fmu, uint32_t reference, double time) REFUSE
EXPORT fmi3Status fmi3DoStep(void *fmu, double from, double by, bool is_final, bool *event, bool *terminate, bool *early, double *reached) REFUSE

EXPORT void *fmi3InstantiateCoSimulation(INSTANCE, bool events, bool early, const uint32_t references[], size_t count, void *environment,
                                         fmi3LogMessageCallback logger, fmi3IntermediateUpdateCallback update) { return NULL; }
EXPORT void *fmi3InstantiateScheduledExecution(INSTANCE, void *environment, fmi3LogMessageCallback logger, fmi3ClockUpdateCallback update,
                                               fmi3LockPreemptionCallback lock, fmi3UnlockPreemptionCallback unlock) { return NULL; }
