// Reads a STEP or IGES file on standard input with OpenCASCADE, and writes its exact faces to standard output. If
// numbers follow the format, they describe a pair of mould inserts, which it writes instead.
// usage: dmac-cad-helper 'step|iges [NUMBER...]' PARENT_PID

#include <csignal>
#include <cstdlib>
#include <sstream>

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <Standard_Failure.hxx>

#include "part.hpp"

static Reply describe(const std::string& request) {
    std::istringstream words(request);
    std::string format;
    words >> format;
    const char* input = "/proc/self/fd/0";
    const Part part = format == "step" ? read_step(input) : read_iges(input);
    Reply reply;
    reply.tag(Verdict::Model);
    if (!words.eof()) {
        write_inserts(reply, part, words);
        return reply;
    }
    reply.number(part.unit);
    reply.number(part.unused_faces);
    write_faces(reply, sewn_faces(part));
    return reply;
}

static Reply refuse(const Refusal& refusal) {
    Reply reply;
    reply.tag(refusal.verdict);
    reply.number(refusal.place);
    reply.text(refusal.detail);
    return reply;
}

static Reply answer(const std::string& request) {
    try {
        return describe(request);
    } catch (const Refusal& refusal) {
        return refuse(refusal);
    } catch (const Standard_Failure& failure) {
        return refuse({Verdict::Exception, 0, failure.GetMessageString()});
    } catch (const std::exception& exception) {
        return refuse({Verdict::Exception, 0, exception.what()});
    }
}

int main(int count, char** arguments) {
    if (count != 3) {
        std::fputs("this program is for dmac to run\n", stderr);
        return 2;
    }
    // The parent may have died before the request was made.
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != std::atoi(arguments[2])) return 1;
    const rlimit no_core{0, 0};
    setrlimit(RLIMIT_CORE, &no_core);
    // OpenCASCADE prints to standard output as it likes.
    std::FILE* replies = fdopen(dup(STDOUT_FILENO), "wb");
    if (!replies || dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO) < 0) return 1;
    std::_Exit(answer(arguments[1]).send(replies) ? 0 : 1);
}
