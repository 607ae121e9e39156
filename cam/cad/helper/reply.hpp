// What the helper tells dmac. `src/helper/reply.rs` reads it, and the two change together.
#pragma once

#include <cstdio>
#include <string>

#include <gp_XYZ.hxx>

enum class Verdict { Model, Syntax, DamagedEntity, LostFace, UnknownUnit, UnusableFace, Exception, WrongSide, NoInserts };

// Thrown when the file gives no model that can be trusted.
struct Refusal {
    Verdict verdict;
    // The file's number for the entity at fault, a line for Syntax, a face for UnusableFace, or else 0.
    int place;
    std::string detail;
};

// Everything is a double in the machine's byte order, but for the bytes of a text.
class Reply {
public:
    void number(double value) { bytes.append(reinterpret_cast<const char*>(&value), sizeof value); }

    template <typename Enum> void tag(Enum value) { number(static_cast<int>(value)); }

    void vector(const gp_XYZ& value) {
        number(value.X());
        number(value.Y());
        number(value.Z());
    }

    void text(const std::string& value) {
        number(value.size());
        bytes += value;
    }

    bool send(std::FILE* stream) const {
        return std::fputs("dmac-cad 1\n", stream) >= 0 &&
               std::fwrite(bytes.data(), 1, bytes.size(), stream) == bytes.size() && std::fflush(stream) == 0;
    }

private:
    std::string bytes;
};
