/* Saves a fit as the Linux build does, and prints its calls of fsync and rename. A second argument makes fsync fail. */
#define main control_main
int main(int count, char **words);
#include "fdsic_ctl.c"
#undef main

static int is_failing;

int __wrap_fsync(int file);
int __wrap_rename(const char *from, const char *to);
int __real_rename(const char *from, const char *to);

int __wrap_fsync(int file)
{
    struct stat facts;

    fstat(file, &facts);
    printf("fsync %ld\n", (long)facts.st_size);
    errno = EIO;
    return -is_failing;
}

int __wrap_rename(const char *from, const char *to)
{
    puts("rename");
    return __real_rename(from, to);
}

int main(int count, char **words)
{
    static calibrator_t calibrator;

    is_failing = count > 2;
    fdsic_calibrator_reset(&calibrator);
    return save_fit(&calibrator, words[1]);
}
