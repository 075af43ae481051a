#include "mcdatad/client/storage.hpp"

#include <curl/curl.h>
#include <fmt/core.h>

#include <atomic>
#include <future>

#include "mcdatad/base/text.hpp"
#include "mcdatad/client/saved_file.hpp"
#include "mcdatad/codec/service_ids.hpp"

namespace mcdatad::client {
namespace {

constexpr long connect_seconds = 30;
constexpr long stall_seconds = 60;
constexpr std::size_t refusal_bytes = 200;  // of the body that explains one

bool is_visible_ascii(std::string_view text) {
    return std::ranges::all_of(text, [](char c) { return c > ' ' && c <= '~'; });
}

// All that a transfer's thread shares with its owner.
struct Gauge {
    std::atomic<std::uint64_t> done = 0;
    std::atomic<std::uint64_t> total = 0;
    std::atomic<bool> cancelled = false;
};

// One HTTP request and its response.
class HttpExchange {
public:
    using Sink = std::function<void(std::string_view)>;

    HttpExchange(const std::string& url, const std::string& token, const std::filesystem::path& ca,
                 Gauge& gauge)
        : gauge_(gauge) {
        if (!is_storage_url(url)) {
            throw std::invalid_argument("the URL is not of the form https://HOST/PATH");
        }
        if (token.empty() || !is_visible_ascii(token)) {
            throw std::invalid_argument("the access token is empty or has a space or a control character");
        }
        set(CURLOPT_URL, url.c_str());
        set(CURLOPT_PROTOCOLS_STR, "https");
        set(CURLOPT_PROXY, "");
        set(CURLOPT_FOLLOWLOCATION, 0L);
        set(CURLOPT_SSL_VERIFYPEER, 1L);
        set(CURLOPT_SSL_VERIFYHOST, 2L);
        set(CURLOPT_SSLVERSION, long{CURL_SSLVERSION_TLSv1_2});
        if (!ca.empty()) {
            set(CURLOPT_CAINFO, ca.c_str());
            set(CURLOPT_CAPATH, static_cast<const char*>(nullptr));
        }
        set(CURLOPT_NOSIGNAL, 1L);
        set(CURLOPT_CONNECTTIMEOUT, connect_seconds);
        set(CURLOPT_LOW_SPEED_LIMIT, 1L);
        set(CURLOPT_LOW_SPEED_TIME, stall_seconds);
        set(CURLOPT_ERRORBUFFER, error_.data());
        set(CURLOPT_WRITEFUNCTION, &on_body);
        set(CURLOPT_WRITEDATA, this);
        set(CURLOPT_XFERINFOFUNCTION, &on_progress);
        set(CURLOPT_XFERINFODATA, this);
        set(CURLOPT_NOPROGRESS, 0L);
        add_header("Authorization: Bearer " + token);
    }

    // 10.2.2.1 steps 4 to 7
    TransferResult post(const std::string& info, const std::filesystem::path& file) {
        const std::uint64_t size = std::filesystem::file_size(file);
        parts_.reset(curl_mime_init(curl_.get()));
        curl_mimepart* part = curl_mime_addpart(parts_.get());
        require(curl_mime_type(part, std::string(codec::media_type::info).c_str()));
        require(curl_mime_data(part, info.data(), info.size()));
        part = curl_mime_addpart(parts_.get());
        require(curl_mime_type(part, "application/octet-stream"));
        require(curl_mime_filedata(part, file.c_str()));
        require(curl_mime_filename(part, nullptr));
        require(curl_mime_headers(
            part, curl_slist_append(nullptr, fmt::format("Content-Length: {}", size).c_str()), 1));
        add_header("Content-Type: multipart/mixed");
        set(CURLOPT_MIMEPOST, parts_.get());

        TransferResult result = perform(201, [](std::string_view) {});
        if (!result.succeeded()) {
            return result;
        }
        curl_header* location = nullptr;
        if (curl_easy_header(curl_.get(), "Location", 0, CURLH_HEADER, -1, &location) != CURLHE_OK ||
            !is_storage_url(location->value)) {
            return {TransferResult::Outcome::refused, "the answer has no https Location", result.status};
        }
        result.place = location->value;
        result.size = size;
        return result;
    }

    // `sink` gets the body of a response with the `wanted` status, and may throw.
    TransferResult perform(std::uint16_t wanted, Sink sink) {
        using Outcome = TransferResult::Outcome;
        wanted_ = wanted;
        sink_ = std::move(sink);
        set(CURLOPT_HTTPHEADER, headers_.get());
        const CURLcode code = curl_easy_perform(curl_.get());
        if (thrown_) {
            std::rethrow_exception(thrown_);
        }
        if (status() >= 200 && status() != wanted) {
            const std::string reason = refusal_.substr(0, refusal_.find_first_of("\r\n"));
            return {Outcome::refused, std::string(trim(fmt::format("{} {}", status(), reason))), status()};
        }
        if (code != CURLE_OK) {
            const bool is_local = code == CURLE_READ_ERROR || code == CURLE_SSL_CACERT_BADFILE;
            return {is_local ? Outcome::local_fault : Outcome::unanswered,
                    error_[0] != '\0' ? error_.data() : curl_easy_strerror(code)};
        }
        return {.status = wanted};
    }

private:
    static void require(CURLcode code) {
        if (code != CURLE_OK) {
            throw std::runtime_error(curl_easy_strerror(code));
        }
    }

    template <typename Value>
    void set(CURLoption option, Value value) {
        require(curl_easy_setopt(curl_.get(), option, value));
    }

    void add_header(const std::string& line) {
        headers_.reset(curl_slist_append(headers_.release(), line.c_str()));
    }

    std::uint16_t status() const {
        long status = 0;
        curl_easy_getinfo(curl_.get(), CURLINFO_RESPONSE_CODE, &status);
        return static_cast<std::uint16_t>(status);
    }

    // A result other than `size` ends the exchange.
    static std::size_t on_body(char* bytes, std::size_t /*one*/, std::size_t size, void* exchange) {
        auto& self = *static_cast<HttpExchange*>(exchange);
        try {
            if (self.status() == self.wanted_) {
                self.sink_({bytes, size});
                return size;
            }
            self.refusal_.append(bytes, std::min(size, refusal_bytes - self.refusal_.size()));
            return self.refusal_.size() < refusal_bytes ? size : 0;
        } catch (...) {
            self.thrown_ = std::current_exception();
            return 0;
        }
    }

    static int on_progress(void* exchange, curl_off_t to_receive, curl_off_t received, curl_off_t to_send,
                           curl_off_t sent) {
        const auto& self = *static_cast<HttpExchange*>(exchange);
        self.gauge_.total = self.parts_ ? to_send : to_receive;
        self.gauge_.done = self.parts_ ? sent : received;
        return self.gauge_.cancelled ? 1 : 0;
    }

    Gauge& gauge_;
    std::uint16_t wanted_ = 0;
    Sink sink_;
    std::string refusal_;
    std::exception_ptr thrown_;
    std::array<char, CURL_ERROR_SIZE> error_{};
    std::unique_ptr<curl_slist, void (*)(curl_slist*)> headers_{nullptr, curl_slist_free_all};
    std::unique_ptr<curl_mime, void (*)(curl_mime*)> parts_{nullptr, curl_mime_free};
    // Last, so that it goes before all that it points to.
    std::unique_ptr<CURL, void (*)(CURL*)> curl_{curl_easy_init(), curl_easy_cleanup};
};

// A thread keeps both the network and the disk from delaying SIP.
class ThreadedTransfer final : public Transfer {
public:
    ThreadedTransfer(const StorageAccess& access, const std::string& url,
                     std::function<TransferResult(HttpExchange&)> work) {
        [[maybe_unused]] static const CURLcode once = curl_global_init(CURL_GLOBAL_DEFAULT);
        result_ = std::async(std::launch::async,
                             [this, url, token = access.token(), ca = access.ca, work = std::move(work)] {
                                 HttpExchange exchange(url, token, ca, gauge_);
                                 return work(exchange);
                             });
    }
    ~ThreadedTransfer() override { gauge_.cancelled = true; }

    Progress progress() const override { return {gauge_.done, gauge_.total}; }

    std::optional<TransferResult> result(Millis wait) override try {
        const bool has_ended = result_.wait_for(std::chrono::milliseconds(wait)) == std::future_status::ready;
        return has_ended ? std::optional(result_.get()) : std::nullopt;
    } catch (const std::exception& error) {
        return TransferResult{TransferResult::Outcome::local_fault, error.what()};
    }

private:
    Gauge gauge_;
    std::shared_future<TransferResult> result_;  // its destructor waits for the thread
};

}  // namespace

bool is_storage_url(std::string_view url) {
    return skip(url, "https://") && !url.empty() && url.front() != '/' && is_visible_ascii(url) &&
           url.find_first_of("?#\\") == std::string_view::npos &&
           url.substr(0, url.find('/')).find('@') == std::string_view::npos;
}

bool is_under(std::string_view url, std::string_view storage) {
    if (storage.ends_with('/')) {
        storage.remove_suffix(1);
    }
    if (!is_storage_url(storage) || !is_storage_url(url) || !skip(url, storage) || !url.starts_with('/')) {
        return false;
    }
    while (skip(url, "/")) {
        std::string segment(take(url, url.find('/')));
        std::ranges::transform(segment, segment.begin(), to_lower);
        // Some servers drop parameters, or decode escapes, before they resolve "..".
        const auto holds = [&segment](const char* text) { return segment.find(text) != std::string::npos; };
        if (segment.find_first_not_of('.') == std::string::npos ||
            std::ranges::any_of(std::array{";", "%2e", "%2f", "%5c", "%25"}, holds)) {
            return false;
        }
    }
    return true;
}

std::unique_ptr<Transfer> start_upload(const StorageAccess& access, const std::string& url,
                                       const std::string& info, const std::filesystem::path& file) {
    return std::make_unique<ThreadedTransfer>(
        access, url, [info, file](HttpExchange& exchange) { return exchange.post(info, file); });
}

std::unique_ptr<Transfer> start_download(const StorageAccess& access, const Download& download) {
    return std::make_unique<ThreadedTransfer>(access, download.url, [download](HttpExchange& exchange) {
        SavedFile file(download.folder);
        std::uint64_t size = 0;
        TransferResult result = exchange.perform(200, [&](std::string_view bytes) {
            size += bytes.size();
            if (size > download.max_size.value_or(UINT64_MAX)) {
                throw std::runtime_error("the file is larger than its sender said");
            }
            file.append(bytes);
        });
        if (result.succeeded()) {
            result.place = file.keep_as(download.name);
            result.size = size;
        }
        return result;
    });
}

}  // namespace mcdatad::client
