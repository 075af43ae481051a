#include "session.hpp"

#include <fmt/core.h>

#include <system_error>

#include "mcdatad/base/text.hpp"
#include "mcdatad/sip/uri.hpp"
#include "upload.hpp"

namespace mcdatad::media {
namespace {

using Phase = Channel::Phase;

// RFC 9112 3.2.2: a target may be an absolute URI.
std::string_view path_of(std::string_view target) {
    constexpr std::string_view scheme = "https://";
    if (iequals(target.substr(0, scheme.size()), scheme)) {
        take(target, target.find('/', scheme.size()));
    }
    return target;
}

Refusal refusal_for(const std::system_error& error) {
    const int cause = error.code().value();
    return cause == ENOSPC || cause == EDQUOT || cause == EFBIG
               ? Refusal(507, "the disk is full", {}, std::nullopt)
               : Refusal(500, "the storage has failed", {}, std::nullopt);
}

}  // namespace

Task Session::run(const host::TlsContext& tls) {
    try {
        co_await channel_.shake_hands(tls);
        while (keeps_alive_ && !commons_.draining) {
            co_await answer_request();
        }
        co_await channel_.linger();
    } catch (const Channel::Ended&) {
        // The channel has counted it.
    } catch (const std::exception& error) {
        commons_.complain(Counter::http_broken, error.what());
    }
    co_await close_file();
}

Task Session::answer_request() {
    request_.emplace();
    is_answered_ = false;
    std::optional<Refusal> refusal;
    try {
        co_await read_head();
        co_await route();
    } catch (const Refusal& thrown) {
        refusal = thrown;
    } catch (const std::system_error& error) {
        commons_.complain(Counter::http_disk_errors, error.what());
        refusal = refusal_for(error);
    }
    co_await close_file();
    if (refusal && is_answered_) {
        channel_.cut(std::nullopt);
    } else if (refusal) {
        co_await refuse(*refusal);
    }
}

Task Session::read_head() {
    channel_.enter(Phase::idle);
    co_await channel_.give_way();
    if (channel_.input().empty()) {
        co_await channel_.read();
    }
    channel_.enter(Phase::head);
    keeps_alive_ = false;
    while (!request_->read_head(channel_.input())) {
        co_await channel_.read();
    }
    keeps_alive_ = request_->head().keep_alive;
    channel_.enter(Phase::transfer);
}

Task Session::route() {
    const RequestHead& head = request_->head();
    // A client with no token does not get to keep its connection.
    const bool wishes_to_stay = std::exchange(keeps_alive_, false);
    const std::string user = authenticate();
    keeps_alive_ = wishes_to_stay;
    user_key_ = sip::uri_key(user);
    std::string_view path = path_of(head.target);
    const bool is_ours = skip(path, commons_.settings.path);
    if (is_ours && (path.empty() || path == "/")) {
        if (head.method != "POST") {
            throw Refusal(405, "files are uploaded here with POST", "Allow: POST\r\n");
        }
        co_await upload(user);
    } else if (is_ours && skip(path, "/") && is_file_name(path)) {
        if (head.method != "GET" && head.method != "HEAD") {
            throw Refusal(405, "a file can only be read", "Allow: GET, HEAD\r\n");
        }
        const std::string name(path);
        co_await download(user, name);
    } else {
        throw Refusal(404, "there is no such file");
    }
}

// RFC 6750 2.1 and 3. Returns the user's MCData ID.
std::string Session::authenticate() const {
    constexpr std::string_view scheme = "Bearer ";
    std::string_view credentials = request_->head().authorization;
    if (!iequals(take(credentials, scheme.size()), scheme)) {
        throw Refusal(401, "an access token is needed", "WWW-Authenticate: Bearer realm=\"mcdata\"\r\n",
                      Counter::http_unauthorised);
    }
    identity::Grant grant;
    if (const Fault fault = commons_.verifier.verify(trim(credentials), Instant::now().seconds(), grant)) {
        throw Refusal(401, "the access token is refused: " + std::string(fault.reason()),
                      "WWW-Authenticate: Bearer realm=\"mcdata\", error=\"invalid_token\"\r\n",
                      Counter::http_unauthorised);
    }
    return grant.mcdata_id;
}

Task Session::upload(const std::string& user) {
    Upload body(commons_, channel_, *request_, user);
    if (const std::string& expect = request_->head().expect; iequals(expect, "100-continue")) {
        co_await channel_.write("HTTP/1.1 100 Continue\r\n\r\n");
    } else if (!expect.empty()) {
        throw Refusal(417, "the only expectation is 100-continue");
    }
    co_await body.receive();
    const std::string response =
        begin_response(201, fmt::format("Location: {}/{}\r\n", commons_.settings.url, body.name()), 0);
    co_await channel_.write(response);
}

// 10.2.3.2
Task Session::download(const std::string& user, const std::string& name) {
    const RequestHead& head = request_->head();
    Commons::Permit permit;
    co_await commons_.ask(permit, [&](service::FileDesk& desk, service::FileDesk::Decided decided) {
        desk.begin_download(user, name, std::move(decided));
    });
    downloading_ = name;
    co_await commons_.on(commons_.reading, [&] { file_ = commons_.folder.open(name); });
    if (!file_) {
        throw Refusal(404, "there is no such file");
    }

    // A file never changes, so its name is a strong validator.
    const std::string tag = '"' + name + '"';
    const bool heeds_range = head.if_range.empty() || head.if_range == tag;
    const ByteRange range = select_range(heeds_range ? head.range : "", permit.bytes);
    if (range.status == 416) {
        throw Refusal(416, "the range is outside the file",
                      fmt::format("Content-Range: bytes */{}\r\n", permit.bytes));
    }
    std::string fields = fmt::format(
        "Content-Type: application/octet-stream\r\nAccept-Ranges: bytes\r\nETag: {}\r\n"
        "Cache-Control: private\r\n",
        tag);
    const std::uint64_t end = range.first + range.size;
    if (range.status == 206) {
        fields += fmt::format("Content-Range: bytes {}-{}/{}\r\n", range.first, end - 1, permit.bytes);
    }
    const std::string response = begin_response(range.status, fields, range.size);
    co_await channel_.write(response);
    if (head.method == "GET") {
        co_await send_file(range);
        downloading_.clear();
        // A resumed download says where it starts. A look at the file's tail does not.
        if (end == permit.bytes && (range.first == 0 || head.range.find("=-") == std::string::npos)) {
            co_await commons_.tell([&](service::FileDesk& desk) { desk.finish_download(user, name); });
        }
    }
}

Task Session::send_file(ByteRange range) {
    std::vector<char> block(std::min<std::uint64_t>(block_bytes, range.size));
    while (range.size > 0) {
        const std::span piece(block.data(), std::min<std::uint64_t>(block.size(), range.size));
        if (!file_->read_cached(piece, range.first)) {
            co_await commons_.on(commons_.reading, [&] { file_->read(piece, range.first); });
        }
        co_await channel_.write(std::string_view(piece.data(), piece.size()));
        commons_.counters.add(Counter::http_file_bytes_sent, piece.size());
        range.first += piece.size();
        range.size -= piece.size();
    }
}

Task Session::close_file() {
    download_deadline_.reset();
    downloading_.clear();
    if (file_ && file_->is_erased()) {
        co_await commons_.on(commons_.erasing, [this] { file_.reset(); });
    }
    file_.reset();
}

Task Session::refuse(const Refusal& refusal) {
    if (refusal.counter) {
        commons_.counters.add(*refusal.counter);
    }
    const std::string text = refusal.reason + '\n';
    std::string response = begin_response(
        refusal.status, refusal.fields + "Content-Type: text/plain; charset=utf-8\r\n", text.size());
    if (request_->head().method != "HEAD") {
        response += text;
    }
    co_await channel_.write(response);
}

// After a body that was not read to its end, the next request could not be found.
std::string Session::begin_response(std::uint16_t status, std::string fields, std::uint64_t content_length) {
    is_answered_ = true;
    keeps_alive_ = keeps_alive_ && request_->done() && !commons_.draining;
    fields += "X-Content-Type-Options: nosniff\r\n";
    fields += keeps_alive_ ? "" : "Connection: close\r\n";
    return response_head(status, fields, content_length);
}

}  // namespace mcdatad::media
