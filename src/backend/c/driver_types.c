#include <math.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define NOWHERE ((size_t)-1)

typedef enum {
    AS_EVENT, AS_BOOLEAN, AS_SHORT, AS_INTEGER, AS_LONG, AS_REAL, AS_CHAR, AS_STRING, AS_ENUM
} column_kind;

/* One scalar of a port. The columns of one port are side by side and share `present`.
   The heading is the name, unless that is `instant`. */
typedef struct {
    const char *name, *heading;
    column_kind kind;
    const char *const *names;
    size_t present, value, consumed, size;
} column;

typedef struct {
    const column *inputs, *outputs;
    char *in;
    const char *out;
    void (*start)(void);
    int (*advance)(void);
} process;

