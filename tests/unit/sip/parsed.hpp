#pragma once

#include <string>

#include "mcdatad/sip/message.hpp"
#include "support/text_pieces.hpp"

namespace mcdatad::sip {

using testing_support::joined;
using testing_support::repeated;

// A message with the storage that its views need, and no more scratch space than the parser asks for.
struct Parsed {
    explicit Parsed(std::string input)
        : text(std::move(input)), scratch(text.size()), fault(parse_message(text, message, scratch)) {}

    std::string text;
    Scratch scratch;
    Message message;
    Fault fault;
};

}  // namespace mcdatad::sip
