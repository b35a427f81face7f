static fmi3Status refuse(void *handle, const char *message)
{
    const instance *fmu = handle;
    if (fmu && fmu->log) fmu->log(fmu->environment, fmi3Error, "logStatusError", message);
    return fmi3Error;
}

static snapshot *now(void *handle)
{
    return &((instance *)handle)->now;
}

/* An enumeration is as wide as the compiler likes, and none of its values is negative. */
static kind stored_as(const cell *of)
{
    if (of->as != AS_ENUM) return of->as;
    return of->size == 1 ? AS_CHAR : of->size == 2 ? AS_SHORT : AS_INTEGER;
}

static number read_cell(const cell *of, const void *ports)
{
    const void *at = (const char *)ports + of->value;
    number found = {0.0};
    switch (stored_as(of)) {
    case AS_REAL: found.real = *(const double *)at; break;
    case AS_EVENT: case AS_BOOLEAN: found.integer = *(const bool *)at; break;
    case AS_SHORT: found.integer = *(const int16_t *)at; break;
    case AS_LONG: found.integer = *(const int64_t *)at; break;
    case AS_CHAR: found.integer = *(const uint8_t *)at; break;
    case AS_INTEGER: case AS_ENUM: found.integer = *(const int32_t *)at; break;
    }
    return found;
}

static void write_cell(const cell *of, void *ports, number value)
{
    void *at = (char *)ports + of->value;
    switch (stored_as(of)) {
    case AS_REAL: *(double *)at = value.real; break;
    case AS_EVENT: case AS_BOOLEAN: *(bool *)at = value.integer != 0; break;
    case AS_SHORT: *(int16_t *)at = (int16_t)value.integer; break;
    case AS_LONG: *(int64_t *)at = value.integer; break;
    case AS_CHAR: *(uint8_t *)at = (uint8_t)value.integer; break;
    case AS_INTEGER: case AS_ENUM: *(int32_t *)at = (int32_t)value.integer; break;
    }
}

/* In Continuous-Time Mode only continuous variables may change. */
static void keep_outputs(snapshot *s, const $P_outputs *out, bool is_instant)
{
    s->is_output_held = false;
    for (int k = FIRST_OUTPUT; k != FIRST_STATE; k++) {
        const cell *of = &output_cells[k - FIRST_OUTPUT];
        if (!*((const bool *)out + of->present)) continue;
        if (of->as == AS_EVENT) s->variables[k].integer += is_instant;
        else if (is_instant || !s->is_integrating || (of->as == AS_REAL && of->is_dense)) s->variables[k] = read_cell(of, out);
        else if (read_cell(of, out).integer != s->variables[k].integer) s->is_output_held = true;
    }
}

static bool run_instant(snapshot *s)
{
    $P_outputs out;
    if ($P_step(&s->state, s->variables[0].real AND_X(s), &s->in, &out) != $P_OK) return false;
    keep_outputs(s, &out, true);
    for (int k = FIRST_INPUT; k != FIRST_OUTPUT; k++) *((bool *)&s->in + input_cells[k - FIRST_INPUT].present) = false;
    s->has_started = true;
    s->is_fresh = false;
    return true;
}

static const char instant_failed[] = "the instant failed: a relation, an assertion, a range, an index or a divisor is wrong";

static bool refresh(snapshot *s);

/* Before the first instant, the variables that are computed are what it would make them. */
static bool foresee(snapshot *s)
{
    snapshot *trial = malloc(sizeof *trial);
    const bool succeeds = trial && (*trial = *s, run_instant(trial)) && refresh(trial);
    for (int k = FIRST_OUTPUT; succeeds && k != REFERENCES; k++) {
        if (k >= FIRST_STATE || output_cells[k - FIRST_OUTPUT].as != AS_EVENT) s->variables[k] = trial->variables[k];
    }
    free(trial);
    return succeeds;
}

/* Brings the variables that are computed up to date. Only the first instant can make it fail. */
static bool refresh(snapshot *s)
{
    double values[$P_STATES + $P_GUARDS + 1] = {0.0};
    $P_outputs out;
    if (s->is_fresh) return true;
    if (!s->has_started) return foresee(s);
    $P_observe(&s->state, s->variables[0].real AND_X(s), &s->in, &out);
    keep_outputs(s, &out, false);
#if $P_STATES > 0
    $P_derivatives(&s->state, s->variables[0].real, s->x, &s->in, values);
#endif
#if $P_GUARDS > 0
    $P_guards(&s->state, s->variables[0].real AND_X(s), &s->in, values + $P_STATES);
#endif
    for (int k = FIRST_STATE; k != REFERENCES; k++) {
        s->variables[k].real = k < FIRST_DERIVATIVE ? s->x[k - FIRST_STATE] : values[k - FIRST_DERIVATIVE];
    }
    s->is_fresh = true;
    return true;
}

/* The kind by which a variable is got and set, or AS_EVENT if there is no such variable. */
static kind kind_of(uint32_t reference)
{
    if (reference == 0 || reference >= FIRST_STATE) return reference < REFERENCES ? AS_REAL : AS_EVENT;
    const kind as = reference < FIRST_OUTPUT ? input_cells[reference - FIRST_INPUT].as : output_cells[reference - FIRST_OUTPUT].as;
    return as == AS_EVENT || as == AS_ENUM ? AS_LONG : as;
}

/* A free input is present at the next instant if it has been given a new value. */
static bool set_input(snapshot *s, uint32_t reference, number value)
{
    if (reference < FIRST_INPUT) return false;
    if (reference >= FIRST_OUTPUT) return false;
    const cell *of = &input_cells[reference - FIRST_INPUT];
    if (of->as == AS_ENUM && (value.integer < 0 || value.integer >= of->values)) return false;
    if (!s->is_set[reference] || memcmp(&s->variables[reference], &value, sizeof value)) *((bool *)&s->in + of->present) = true;
    write_cell(of, &s->in, value);
    s->variables[reference] = value;
    s->is_set[reference] = true;
    s->is_fresh = false;
    return true;
}

static bool set_state(snapshot *s, uint32_t reference, number value)
{
    const size_t k = (size_t)reference - FIRST_STATE;
    if (reference < FIRST_STATE || reference >= FIRST_DERIVATIVE) return false;
    s->x[k] = value.real;
    s->is_fresh = false;
    return true;
}

#define ACCESSORS(GET, SET, type, as, field) \
    EXPORT fmi3Status GET(void *handle, const uint32_t references[], size_t count, type values[], size_t room) \
    { \
        const bool is_computed = refresh(now(handle)); \
        for (size_t k = 0; k < count; k++) { \
            if (k >= room || kind_of(references[k]) != as) return refuse(handle, "there is no such variable of that type"); \
            if (!is_computed && references[k] >= FIRST_OUTPUT) return refuse(handle, instant_failed); \
            values[k] = (type)now(handle)->variables[references[k]].field; \
        } \
        return fmi3OK; \
    } \
    EXPORT fmi3Status SET(void *handle, const uint32_t references[], size_t count, const type values[], size_t given) \
    { \
        for (size_t k = 0; k < count; k++) { \
            number value = {0.0}; \
            if (k < given) value.field = values[k]; \
            if (k >= given || kind_of(references[k]) != as || \
                !(set_input(now(handle), references[k], value) || set_state(now(handle), references[k], value))) { \
                return refuse(handle, "there is no such input or state of that type, or it has no such value"); \
            } \
        } \
        return fmi3OK; \
    }

ACCESSORS(fmi3GetFloat64, fmi3SetFloat64, double, AS_REAL, real)
ACCESSORS(fmi3GetBoolean, fmi3SetBoolean, bool, AS_BOOLEAN, integer)
ACCESSORS(fmi3GetUInt8, fmi3SetUInt8, uint8_t, AS_CHAR, integer)
ACCESSORS(fmi3GetInt16, fmi3SetInt16, int16_t, AS_SHORT, integer)
ACCESSORS(fmi3GetInt32, fmi3SetInt32, int32_t, AS_INTEGER, integer)
ACCESSORS(fmi3GetInt64, fmi3SetInt64, int64_t, AS_LONG, integer)

EXPORT const char *fmi3GetVersion(void)
{
    return "3.0";
}

EXPORT fmi3Status fmi3Reset(void *handle)
{
    snapshot *s = now(handle);
    memset(s, 0, sizeof *s);
    $P_reset(&s->state AND_X(s));
    for (int k = FIRST_INPUT; k != FIRST_OUTPUT; k++) {
        s->variables[k].integer = input_cells[k - FIRST_INPUT].start;
        write_cell(&input_cells[k - FIRST_INPUT], &s->in, s->variables[k]);
    }
    for (int k = FIRST_OUTPUT; k != FIRST_STATE; k++) s->variables[k].integer = output_cells[k - FIRST_OUTPUT].start;
    return fmi3OK;
}

EXPORT void *fmi3InstantiateModelExchange(const char *name, const char *token, const char *resources, bool visible,
                                          bool logging, void *environment, fmi3LogMessageCallback logger)
{
    (void)name, (void)resources, (void)visible, (void)logging;
    instance *fmu = token && !strcmp(token, "$TOKEN") ? malloc(sizeof *fmu) : NULL;
    if (!fmu) {
        if (logger) logger(environment, fmi3Error, "logStatusError", "the token is that of another model, or memory has run out");
        return NULL;
    }
    fmu->environment = environment;
    fmu->log = logger;
    fmi3Reset(fmu);
    return fmu;
}

EXPORT void fmi3FreeInstance(void *handle)
{
    free(handle);
}

EXPORT fmi3Status fmi3EnterInitializationMode(void *handle, bool has_tolerance, double tolerance, double start, bool has_stop, double stop)
{
    (void)has_tolerance, (void)tolerance, (void)has_stop, (void)stop;
    return start == 0.0 ? fmi3OK : refuse(handle, "the model starts at time 0");
}

EXPORT fmi3Status fmi3ExitInitializationMode(void *handle)
{
    return refresh(now(handle)) ? fmi3OK : refuse(handle, instant_failed);
}

EXPORT fmi3Status fmi3EnterEventMode(void *handle)
{
    now(handle)->is_integrating = now(handle)->is_fresh = false;
    return fmi3OK;
}

EXPORT fmi3Status fmi3EnterContinuousTimeMode(void *handle)
{
    if (!refresh(now(handle))) return refuse(handle, instant_failed);
    now(handle)->is_integrating = true;
    return fmi3OK;
}

EXPORT fmi3Status fmi3UpdateDiscreteStates(void *handle, bool *again, bool *terminate, bool *new_nominals, bool *new_states,
                                           bool *has_next_time, double *next_time)
{
    snapshot *s = now(handle);
    double before[$P_STATES + 1];
    memcpy(before, s->x, sizeof before);
    if (!run_instant(s)) return refuse(handle, instant_failed);
    *again = $P_is_pending(&s->state);
    *terminate = *new_nominals = false;
    *new_states = memcmp(before, s->x, sizeof before) != 0;
    *next_time = $P_next_time(&s->state);
    *has_next_time = !*again && *next_time < HUGE_VAL;
    return fmi3OK;
}

/* An event turns each guard so that it is positive again. An importer that compares signs with those
   from before the event misses the next crossing, so the model asks for that event itself. */
EXPORT fmi3Status fmi3CompletedIntegratorStep(void *handle, bool is_final, bool *enter_event_mode, bool *terminate)
{
    snapshot *s = now(handle);
    (void)is_final;
    if (!refresh(s)) return refuse(handle, instant_failed);
    *terminate = false;
    *enter_event_mode = s->is_output_held;
    for (int k = FIRST_GUARD; k != REFERENCES; k++) {
        if (s->variables[k].real <= 0.0) *enter_event_mode = true;
    }
    return fmi3OK;
}

EXPORT fmi3Status fmi3SetTime(void *handle, double time)
{
    now(handle)->variables[0].real = time;
    now(handle)->is_fresh = false;
    return fmi3OK;
}

EXPORT fmi3Status fmi3SetContinuousStates(void *handle, const double x[], size_t count)
{
    if (count != $P_STATES) return refuse(handle, "the model has another number of states");
    for (size_t k = 0; k < count; k++) now(handle)->x[k] = x[k];
    now(handle)->is_fresh = false;
    return fmi3OK;
}

static fmi3Status get_vector(void *handle, size_t first, size_t length, double to[], size_t count)
{
    if (count != length) return refuse(handle, "the vector has the wrong length");
    if (!refresh(now(handle))) return refuse(handle, instant_failed);
    for (size_t k = 0; k < count; k++) to[k] = now(handle)->variables[first + k].real;
    return fmi3OK;
}

EXPORT fmi3Status fmi3GetContinuousStates(void *handle, double x[], size_t count)
{
    return get_vector(handle, FIRST_STATE, $P_STATES, x, count);
}

EXPORT fmi3Status fmi3GetContinuousStateDerivatives(void *handle, double dx[], size_t count)
{
    return get_vector(handle, FIRST_DERIVATIVE, $P_STATES, dx, count);
}

EXPORT fmi3Status fmi3GetEventIndicators(void *handle, double g[], size_t count)
{
    return get_vector(handle, FIRST_GUARD, $P_GUARDS, g, count);
}

EXPORT fmi3Status fmi3GetNominalsOfContinuousStates(void *handle, double nominals[], size_t count)
{
    (void)handle;
    for (size_t k = 0; k < count; k++) nominals[k] = 1.0;
    return fmi3OK;
}

EXPORT fmi3Status fmi3GetNumberOfContinuousStates(void *handle, size_t *count)
{
    (void)handle;
    *count = $P_STATES;
    return fmi3OK;
}

EXPORT fmi3Status fmi3GetNumberOfEventIndicators(void *handle, size_t *count)
{
    (void)handle;
    *count = $P_GUARDS;
    return fmi3OK;
}

EXPORT fmi3Status fmi3GetFMUState(void *handle, void **saved)
{
    if (!*saved && !(*saved = malloc(sizeof(snapshot)))) return refuse(handle, "memory has run out");
    *(snapshot *)*saved = *now(handle);
    return fmi3OK;
}

EXPORT fmi3Status fmi3SetFMUState(void *handle, void *saved)
{
    *now(handle) = *(const snapshot *)saved;
    return fmi3OK;
}

EXPORT fmi3Status fmi3FreeFMUState(void *handle, void **saved)
{
    (void)handle;
    if (saved) free(*saved), *saved = NULL;
    return fmi3OK;
}
