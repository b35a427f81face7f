/* The statuses that every process has. Those after them say that an input is needed. */
static const char *const failures[] = {
    "", "the inputs break the clocks of the program", "division by zero", "index out of bounds",
    "value out of its declared range", "a relation is broken", "an assertion is broken"
};
#define FAILURES ((int)(sizeof failures / sizeof *failures))

/* The cells of one row, each ended by a zero byte. */
typedef struct {
    FILE *file;
    char *text;
    size_t *starts;
    size_t used, room, cells;
    long line;
} csv_reader;

/* The values of one column that have been read and not yet taken. */
typedef struct {
    uint64_t *values;
    size_t first, count, room;
} value_queue;

static csv_reader trace;
static size_t *cell_of;
static value_queue *queues;
static uint64_t instant;

static void stop(int status, const char *what, const char *name)
{
    fflush(stdout);
    fprintf(stderr, "error: %s%s", what, name);
    if (status == 3) fprintf(stderr, " (instant %.0f, line %ld)", (double)(instant + 1), trace.line);
    fputc('\n', stderr);
    exit(status);
}

static void *resized(void *block, size_t count, size_t size)
{
    block = realloc(block, count * size);
    if (!block) stop(2, "out of memory", "");
    return block;
}

static void append(int letter)
{
    if (trace.used + 2 > trace.room) {
        trace.room = 2 * trace.room + 64;
        trace.text = (char *)resized(trace.text, trace.room, 1);
        trace.starts = (size_t *)resized(trace.starts, trace.room, sizeof(size_t));
    }
    trace.text[trace.used++] = (char)letter;
}

/* Reads the next row in which something is written. */
static bool read_row(void)
{
    int letter = 0;
    while (letter != EOF) {
        bool quoted = false, written = false;
        size_t start = 0;
        trace.used = trace.cells = 0;
        trace.line++;
        do {
            letter = getc(trace.file);
            if (letter == '"') {
                letter = getc(trace.file);
                if (quoted && letter == '"') {
                    append(letter);
                    continue;
                }
                quoted = !quoted;
                ungetc(letter, trace.file);
                letter = 0;
            } else if (letter == EOF || (!quoted && (letter == ',' || letter == '\n'))) {
                append(0);
                trace.starts[trace.cells++] = start;
                start = trace.used;
            } else if (quoted || (letter != '\r' && letter != ' ')) {
                append(letter);
                written = true;
            }
        } while (letter != EOF && (quoted || letter != '\n'));
        if (written) return true;
    }
    return false;
}

/* The text of a cell, or NULL if it says absent. */
static const char *cell(size_t k)
{
    const char *text = k < trace.cells ? trace.text + trace.starts[k] : "";
    return *text && strcmp(text, "_") && strcmp(text, "\342\212\245") ? text : NULL;
}

/* An enumeration may be as narrow as its values allow. */
static int tag_at(const column *of, const void *value)
{
    return of->size == 1 ? *(const uint8_t *)value : of->size == 2 ? *(const uint16_t *)value : (int)*(const int32_t *)value;
}

/* The value as it is laid out in the structure of the inputs. */
static uint64_t parse(const column *of, const char *text)
{
    union { uint64_t bytes; bool truth; int16_t i16; int32_t i32; int64_t i64; double real; uint8_t u8; } value = {0};
    char *end = NULL;
    bool fits = false;
    if (of->kind == AS_EVENT || of->kind == AS_BOOLEAN) {
        value.truth = !strcmp(text, "true") || !strcmp(text, "t") || !strcmp(text, "1");
        const bool is_false = !strcmp(text, "false") || !strcmp(text, "f") || !strcmp(text, "0");
        fits = value.truth || (of->kind == AS_BOOLEAN && is_false);
    } else if (of->kind == AS_REAL) {
        value.real = strtod(text, &end);
        fits = !*end;
    } else if (of->kind == AS_CHAR) {
        const unsigned first = (unsigned char)text[0], second = (unsigned char)text[1];
        if (first == '\\' && second == 'x') {
            value.u8 = (uint8_t)strtol(text + 2, &end, 16);
            fits = end == text + 4 && !*end;
        } else {
            value.u8 = (uint8_t)first;
            fits = !second;
        }
    } else if (of->kind == AS_ENUM) {
        for (int k = 0; of->names[k] && !fits; k++) {
            fits = !strcmp(text + (*text == '#'), of->names[k]);
            if (of->size == 1) value.u8 = (uint8_t)k;
            else if (of->size == 2) value.i16 = (int16_t)k;
            else value.i32 = k;
        }
    } else {
        const long long whole = strtoll(text, &end, 10);
        char again[32];
        if (of->kind == AS_SHORT) value.i16 = (int16_t)whole;
        else if (of->kind == AS_INTEGER) value.i32 = (int32_t)whole;
        else value.i64 = whole;
        sprintf(again, "%lld", of->kind == AS_SHORT ? value.i16 : of->kind == AS_INTEGER ? value.i32 : whole);
        fits = !strcmp(again, text);
    }
    if (!fits) stop(3, "a cell does not fit the type of ", of->name);
    return value.bytes;
}

/* The fewest digits that read back as x, and the power of ten of the first. */
static int shortest_digits(double x, char *digits)
{
    char text[40];
    for (int precision = 0;; precision++) {
        sprintf(text, "%.*e", precision, x);
        char *exponent = strchr(text, 'e');
        /* Just above a power of two, the next decimal up may be the one that reads back. */
        if (strtod(text, NULL) < x && exponent[-1] < '9') exponent[-1]++;
        if (strtod(text, NULL) == x) {
            for (const char *at = text; at < exponent; at++) {
                if (*at != '.') *digits++ = *at;
            }
            *digits = 0;
            return atoi(exponent + 1);
        }
    }
}

static void print_real(double x)
{
    char digits[40];
    if (isnan(x)) {
        fputs("NaN", stdout);
        return;
    }
    if (signbit(x)) putchar('-');
    if (isinf(x)) {
        fputs("inf", stdout);
        return;
    }
    const int exponent = shortest_digits(fabs(x), digits), count = (int)strlen(digits);
    if (exponent < -5 || exponent > 15) {
        printf("%c%s%se%d", digits[0], count > 1 ? "." : "", digits + 1, exponent);
    } else if (exponent < 0) {
        printf("0.%.*s%s", -exponent - 1, "0000", digits);
    } else if (exponent + 1 < count) {
        printf("%.*s.%s", exponent + 1, digits, digits + exponent + 1);
    } else {
        printf("%s%.*s.0", digits, exponent + 1 - count, "000000000000000");
    }
}

static void print_text(const char *text)
{
    const bool quoted = !*text || strpbrk(text, ",\"\r\n");
    if (quoted) putchar('"');
    if (*text && strchr("=+-@\t\r", *text)) putchar('\'');
    for (; *text; text++) {
        if (*text == '"') putchar('"');
        putchar(*text);
    }
    if (quoted) putchar('"');
}

static void print_value(const column *of, const void *value)
{
    const int letter = *(const uint8_t *)value;
    switch (of->kind) {
    case AS_EVENT: case AS_BOOLEAN: fputs(*(const bool *)value ? "true" : "false", stdout); break;
    case AS_SHORT: printf("%d", *(const int16_t *)value); break;
    case AS_INTEGER: printf("%ld", (long)*(const int32_t *)value); break;
    case AS_LONG: printf("%lld", (long long)*(const int64_t *)value); break;
    case AS_REAL: print_real(*(const double *)value); break;
    case AS_STRING: print_text(*(const char *const *)value); break;
    case AS_ENUM: fputs(of->names[tag_at(of, value)], stdout); break;
    case AS_CHAR:
        if (letter > ' ' && letter <= '~' && !strchr("_,;\"=+-@", letter)) putchar(letter);
        else printf("\\x%02x", (unsigned)letter);
        break;
    }
}

static bool flag(const char *structure, size_t offset)
{
    return *(const bool *)(const void *)(structure + offset);
}

static void give(const process *p, const column *of, bool present, uint64_t value)
{
    memcpy(p->in + of->present, &present, sizeof present);
    memcpy(p->in + of->value, &value, of->size);
}

/* The place of a text in the row, or else the number of cells. */
static size_t find_cell(const char *text)
{
    size_t at = 0;
    while (at < trace.cells && strcmp(trace.text + trace.starts[at], text)) at++;
    return at;
}

static void read_header(const process *p)
{
    size_t count = 0;
    while (p->inputs[count].name) count++;
    cell_of = (size_t *)resized(NULL, count + 1, sizeof *cell_of);
    queues = (value_queue *)resized(NULL, count + 1, sizeof *queues);
    memset(queues, 0, (count + 1) * sizeof *queues);
    if (!read_row()) trace.cells = 0;
    for (size_t k = 0; k < count; k++) {
        cell_of[k] = find_cell(p->inputs[k].heading);
        if (cell_of[k] == trace.cells) cell_of[k] = find_cell(p->inputs[k].name);
        if (cell_of[k] == trace.cells) stop(2, "the trace has no column for ", p->inputs[k].name);
    }
}

static bool give_row(const process *p)
{
    if (!read_row()) return false;
    for (size_t k = 0; p->inputs[k].name; k++) {
        const column *of = &p->inputs[k];
        const char *text = cell(cell_of[k]);
        if (k > 0 && of[-1].present == of->present && flag(p->in, of->present) != (text != NULL)) {
            stop(3, "only a part of a value is given, at ", of->name);
        }
        give(p, of, text != NULL, text ? parse(of, text) : 0);
    }
    return true;
}

/* Offers the next value of every input. A free one cannot wait, so without it the run is over. */
static bool offer_flows(const process *p)
{
    for (size_t k = 0; p->inputs[k].name; k++) {
        while (queues[k].first == queues[k].count && read_row()) {
            for (size_t j = 0; p->inputs[j].name; j++) {
                value_queue *queue = &queues[j];
                if (!cell(cell_of[j])) continue;
                if (queue->first == queue->count) queue->first = queue->count = 0;
                if (queue->count == queue->room) {
                    queue->room = 2 * queue->room + 16;
                    queue->values = (uint64_t *)resized(queue->values, queue->room, sizeof(uint64_t));
                }
                queue->values[queue->count++] = parse(&p->inputs[j], cell(cell_of[j]));
            }
        }
        const bool left = queues[k].first < queues[k].count;
        if (!left && p->inputs[k].consumed == NOWHERE) return false;
        give(p, &p->inputs[k], left, left ? queues[k].values[queues[k].first] : 0);
    }
    return true;
}

static void run(const process *p, bool flows, uint64_t steps)
{
    if (trace.file) read_header(p);
    fputs("instant", stdout);
    for (const column *of = p->outputs; of->name; of++) printf(",%s", of->heading);
    putchar('\n');
    p->start();
    for (; instant < steps && (!trace.file || (flows ? offer_flows(p) : give_row(p))); instant++) {
        const int status = p->advance();
        if (status >= FAILURES && flows) return;
        if (status != 0) stop(3, failures[status < FAILURES ? status : 1], "");
        for (size_t k = 0; p->inputs[k].name; k++) {
            const column *of = &p->inputs[k];
            const bool given = flag(p->in, of->present);
            const bool taken = of->consumed == NOWHERE ? given : flag(p->out, of->consumed);
            if (flows) queues[k].first += taken;
            else if (given && !taken) stop(3, "the program does not read this input here: ", of->name);
        }
        printf("%llu", (unsigned long long)instant + 1);
        for (const column *of = p->outputs; of->name; of++) {
            putchar(',');
            if (flag(p->out, of->present)) print_value(of, p->out + of->value);
        }
        putchar('\n');
        if (trace.file == stdin) fflush(stdout);
    }
}

int main(int argc, char **argv)
{
    static const char usage[] = "the arguments are [--input FILE | --flows FILE] [--steps N]";
    bool flows = false;
    uint64_t steps = UINT64_MAX;
    for (int k = 1; k < argc; k += 2) {
        const char *value = argv[k + 1];
        char *end = NULL;
        if (value && !strcmp(argv[k], "--steps") && *value >= '0' && *value <= '9') {
            steps = strtoull(value, &end, 10);
            if (*end) stop(2, usage, "");
        } else if (value && !trace.file && (!strcmp(argv[k], "--input") || !strcmp(argv[k], "--flows"))) {
            flows = !strcmp(argv[k], "--flows");
            trace.file = strcmp(value, "-") ? fopen(value, "rb") : stdin;
            if (!trace.file) stop(2, "cannot read ", value);
        } else {
            stop(2, usage, "");
        }
    }
    if (BY_INSTANTS.inputs[0].name ? !trace.file : steps == UINT64_MAX && (flows || !trace.file)) stop(2, usage, "");
    const process *const p = flows ? BY_FLOWS : &BY_INSTANTS;
    if (!p) stop(2, "this program cannot be run on flows", "");
    run(p, flows, steps);
    if (fflush(stdout) || ferror(stdout)) stop(2, "cannot write the trace", "");
    return 0;
}
