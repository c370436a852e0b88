/* Runs the measured code under callgrind, with one dump for each row.
   Usage: driver ROWS INPUTS RESULTS OUTPUTS, for two files of float32 rows and their widths. */
#include <stdio.h>
#include <stdlib.h>
#include <valgrind/callgrind.h>

#include "bench.h"

int main(int argc, char **argv)
{
    if (argc != 5) return 2;
    FILE *rows = fopen(argv[1], "rb"), *results = fopen(argv[3], "wb");
    size_t inputs = atoi(argv[2]), outputs = atoi(argv[4]);
    float row[inputs], result[outputs];
    if (!rows || !results) return 2;

    bench_init();
    while (fread(row, sizeof row, 1, rows) == 1) {
        bench_load(row);
        bench_step();
        CALLGRIND_DUMP_STATS;
        bench_store(result);
        fwrite(result, sizeof result, 1, results);
    }
    return fclose(results) != 0;
}
