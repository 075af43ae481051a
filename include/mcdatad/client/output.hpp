#pragma once

#include <string>

#include "mcdatad/client/affiliation.hpp"
#include "mcdatad/client/answer.hpp"
#include "mcdatad/client/delivery.hpp"
#include "mcdatad/client/session.hpp"
#include "mcdatad/client/storage.hpp"

// What the program prints. Every result ends in a newline and is safe on a terminal; JSON is one line of
// ASCII.
namespace mcdatad::client {

std::string as_text(const Answer& answer);
std::string as_json(const Answer& answer);
std::string as_text(const Answer& answer, const codec::SdsSignalling& sent);
std::string as_json(const Answer& answer, const codec::SdsSignalling& sent);

std::string as_text(const Answer& answer, const FileOffer& sent);
std::string as_json(const Answer& answer, const FileOffer& sent);

// How a message or a file went on the media plane.
std::string as_text(const SessionResult& result, const FileReference& sent);
std::string as_json(const SessionResult& result, const FileReference& sent);

std::string as_text(const SessionEvent& event);
std::string as_json(const SessionEvent& event);

// The answer to a log-on or log-off. `client_id` is empty if it was for all clients.
std::string as_text(const Answer& answer, const std::string& client_id);
std::string as_json(const Answer& answer, const std::string& client_id);

std::string as_text(const AffiliationResult& result);
std::string as_json(const AffiliationResult& result);

// `carrier` is the MESSAGE that it came in.
std::string as_text(const Delivery& carrier, const Report& report);
std::string as_json(const Delivery& carrier, const Report& report);

std::string as_text(const Delivery& delivery);
std::string as_json(const Delivery& delivery);

// How a download ended. `file` has nil IDs if no message named it.
std::string as_text(const FileReference& file, const TransferResult& result);
std::string as_json(const FileReference& file, const TransferResult& result);

// The exception: part of a line, and not yet made safe.
std::string as_line(const Answer& answer);

}  // namespace mcdatad::client
