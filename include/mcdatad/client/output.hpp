#pragma once

#include <string>

#include "mcdatad/client/answer.hpp"
#include "mcdatad/client/delivery.hpp"

// What the program prints. Every result ends in a newline and is safe on a terminal; JSON is one line of
// ASCII.
namespace mcdatad::client {

std::string as_text(const Answer& answer);
std::string as_text(const Answer& answer, const codec::SdsSignalling& sent);
std::string as_json(const Answer& answer, const codec::SdsSignalling& sent);

std::string as_text(const Delivery& delivery);
std::string as_json(const Delivery& delivery);

}  // namespace mcdatad::client
